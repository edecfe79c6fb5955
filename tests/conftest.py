import pytest
from click.testing import CliRunner

from simrel.cli import main


@pytest.fixture
def simrel_command():
    """Runs the command in this process. An exception that escapes it fails the test."""
    return lambda *arguments: CliRunner().invoke(
        main, list(map(str, arguments)), catch_exceptions=False
    )


@pytest.fixture
def model_file(tmp_path):
    def write(text, name="model.toml"):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return path

    return write
