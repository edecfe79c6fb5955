import pytest
from click.testing import CliRunner

from simrel.cli import main
from simrel.exits import UNEXPECTED_ERROR


@pytest.fixture
def simrel_command():
    """Runs the command in this process. An unexpected error fails the test."""

    def run(*arguments):
        runner = CliRunner(env={"SIMREL_TRACEBACK": "1"})
        outcome = runner.invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert outcome.exit_code != UNEXPECTED_ERROR, outcome.stderr
        return outcome

    return run


@pytest.fixture
def model_file(tmp_path):
    def write(text, name="model.toml"):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return path

    return write
