"""A user's own module named `analytic` and simrel's solvers live side by side."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simrel

ROOT = Path(simrel.__file__).parent.parent
USE_OURS = "import simrel, simrel.errors; from simrel.model.lowering import process as lowering\n"
USE_THEIRS = "import analytic.process; assert analytic.process.OWNER == 'user'\n"


def run(folder, code, root=ROOT):
    (folder / "script.py").write_text(code, encoding="utf-8")
    return subprocess.run(
        [sys.executable, "script.py"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(root)},
        capture_output=True,
        text=True,
    )


def succeeds(folder, code):
    done = run(folder, code)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("place", "has_init", "code"),
    [
        (".", True, USE_THEIRS + USE_OURS),
        (".", False, USE_OURS + USE_THEIRS),
        ("later", True, USE_OURS + "import sys; sys.path.append('later')\n" + USE_THEIRS),
    ],
    ids=["before simrel", "without __init__", "last on the path"],
)
def test_a_users_package_is_theirs(tmp_path, place, has_init, code):
    package = tmp_path / place / "analytic"
    package.mkdir(parents=True)
    (package / "process.py").write_text("OWNER = 'user'")
    if has_init:
        (package / "__init__.py").touch()
    succeeds(tmp_path, code + "assert 'states' in lowering.Process.__annotations__")


def test_ours_is_given_where_there_is_only_a_folder_of_data(tmp_path):
    (tmp_path / "analytic").mkdir()
    (tmp_path / "analytic" / "results.csv").touch()
    code = (
        "from analytic.process import Process\n" + USE_OURS + "assert lowering.Process is Process"
    )
    succeeds(tmp_path, code)


def test_workers_pickles_and_cached_kernels_get_the_right_module(tmp_path):
    from analytic.process import Status

    (tmp_path / "analytic.py").write_text("def double(x):\n    return 2 * x\n")
    (tmp_path / "saved").write_bytes(pickle.dumps(Status))
    options = {"measures": ["mtsf"], "seed": 1, "replications": 200}
    expected = simrel.simulate("two-stage-repair", **options)["mtsf"].value
    code = f"""
import multiprocessing, pickle
from concurrent.futures import ProcessPoolExecutor
import analytic

if __name__ == "__main__":
    assert pickle.load(open("saved", "rb")).__name__ == "Status"
    import simrel

    # simrel's own modules read the user's pickles too.
    import simrel.files
    names = {{"loads": pickle.loads, "data": pickle.dumps(analytic.double)}}
    assert eval("loads(data)", vars(simrel.files), names) is analytic.double
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = simrel.simulate("two-stage-repair", executor=pool, **{options})
        assert pool.submit(analytic.double, 2).result() == 4
    assert result["mtsf"].value == {expected!r}
"""
    succeeds(tmp_path, code)


def test_solvers_that_another_package_replaced_are_named(tmp_path):
    site = tmp_path / "site"
    for package in ("simrel", "analytic"):
        (site / package).mkdir(parents=True)
    for name in ("__init__.py", "version.py"):
        shutil.copy(ROOT / "simrel" / name, site / "simrel")
    (site / "analytic" / "__init__.py").touch()
    assert "another package named analytic" in run(tmp_path, "import simrel", site).stderr
