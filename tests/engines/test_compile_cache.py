"""The cache is tried on a small kernel in new processes, and then on plain bytes."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from analytic.compiling import permissions
from analytic.compiling.kernel_cache import KernelCache

KERNEL = "import helper\n\ndef scaled(x):\n    return factor() * x\n\nfactor = helper.factor\n"
PROGRAM = """
import helper, kernel
from analytic.compiling import compiled

scaled = compiled(kernel.scaled, helper)
print(scaled(7), "loaded" if scaled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text("def factor():\n    return 2\n")
    return tmp_path


def start(project, cache="cache", **environment):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", PROGRAM],
        cwd=project,
        env=os.environ | {"SIMREL_CACHE_DIR": str(project / cache)} | environment,
        stdout=subprocess.PIPE,
        text=True,
    )


def printed(process):
    return process.communicate(timeout=120)[0].strip()


def test_two_processes_fill_it_at_once_and_an_upgrade_is_noticed(project):
    together = [start(project), start(project)]
    assert [printed(process).split()[0] for process in together] == ["14", "14"]
    assert printed(start(project)) == "14 loaded"
    (project / "helper.py").write_text("def factor():\n    return 3\n")
    assert printed(start(project)) == "21 compiled"


def test_zeroed_machine_code_is_replaced(project):
    printed(start(project))
    (entry,) = project.glob("cache/*/*")
    content = entry.read_bytes()
    entry.write_bytes(content[:200] + bytes(1024) + content[1224:])
    assert [printed(start(project)) for _ in range(2)] == ["14 compiled", "14 loaded"]


def test_each_processor_has_its_own_entry(project):
    other = {"NUMBA_CPU_NAME": "generic"}
    runs = [printed(start(project, **processor)) for processor in (other, {}, other)]
    assert runs == ["14 compiled", "14 compiled", "14 loaded"]


def test_a_folder_that_cannot_be_written_costs_only_a_compilation(project):
    # Permissions do not stop root; a file in the folder's way stops anyone.
    (project / "home").write_text("")
    assert printed(start(project, "home/cache")) == "14 compiled"


CODE = bytes(range(100))
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


@pytest.fixture
def entry(tmp_path, monkeypatch):
    """The file that holds CODE, made under the most generous umask."""
    monkeypatch.setenv("SIMREL_CACHE_DIR", str(tmp_path / "home" / "cache"))
    umask = os.umask(0)
    try:
        KernelCache("source").save("key", CODE)
    finally:
        os.umask(umask)
    assert loaded() == CODE
    (path,) = tmp_path.glob("home/cache/*/*")
    return path


def loaded():
    return KernelCache("source").load("key")


def test_damage_to_any_byte_is_noticed(entry):
    whole = entry.read_bytes()
    for place in range(len(whole)):
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for damaged in (flipped, whole[:place], whole + bytes(place + 1)):
            entry.write_bytes(damaged)
            assert loaded() is None


def test_a_whole_file_of_another_kernel_is_refused(entry):
    KernelCache("other source").save("key", b"other code")
    (other,) = set(entry.parents[1].glob("*/*")) - {entry}
    other.replace(entry)
    assert loaded() is None


@posix_only
@pytest.mark.parametrize("level", range(4), ids=["file", "kernel", "cache", "parent"])
@pytest.mark.parametrize("opening", ["everyone", "group", "owner"])
def test_nothing_is_loaded_that_another_user_could_change(entry, monkeypatch, level, opening):
    path = [entry, *entry.parents][level]
    monkeypatch.setattr(permissions, "_is_personal_group", lambda group_id: False)
    if opening != "owner":
        path.chmod(0o707 if opening == "everyone" else 0o770)
    elif os.geteuid() == 0:
        os.chown(path, 12345, -1)
    else:
        pytest.skip("only root can give a file away")
    assert loaded() is None


@posix_only
@pytest.mark.parametrize("level", range(2), ids=["file", "kernel"])
def test_an_exposed_entry_in_a_safe_cache_is_replaced(entry, level):
    [entry, *entry.parents][level].chmod(0o777)
    KernelCache("source").save("key", b"new")
    assert loaded() == b"new"


@posix_only
def test_a_sticky_folder_may_hold_the_cache_but_not_be_it(entry, caplog):
    entry.parents[2].chmod(0o1777)
    assert loaded() == CODE
    entry.parents[1].chmod(0o1777)
    assert [loaded(), loaded()] == [None, None]
    assert caplog.text.count(str(entry.parents[1])) == 1


@posix_only
def test_a_link_to_the_cache_is_judged_by_its_target(entry, tmp_path, monkeypatch):
    (tmp_path / "link").symlink_to(entry.parents[1])
    monkeypatch.setenv("SIMREL_CACHE_DIR", str(tmp_path / "link"))
    assert loaded() == CODE
    entry.parents[2].chmod(0o777)
    assert loaded() is None


@posix_only
@pytest.mark.parametrize("level", range(2), ids=["file", "kernel"])
def test_a_link_within_the_cache_is_not_followed(entry, tmp_path, level):
    path = [entry, *entry.parents][level]
    path.symlink_to(path.rename(tmp_path / "elsewhere"))
    assert loaded() is None
    assert (tmp_path / "elsewhere").exists()


@posix_only
@pytest.mark.parametrize(
    ("name", "members", "is_personal"),
    [("me", [], True), ("me", ["me", "other"], False), ("staff", [], False)],
)
def test_only_a_group_of_one_may_write(monkeypatch, name, members, is_personal):
    monkeypatch.setattr("pwd.getpwuid", lambda _: SimpleNamespace(pw_name="me", pw_gid=500))
    monkeypatch.setattr("grp.getgrgid", lambda _: SimpleNamespace(gr_name=name, gr_mem=members))
    assert permissions._is_personal_group(500) == is_personal


def test_the_entries_unused_for_longest_are_dropped(entry):
    root = entry.parents[1]
    for age in range(40):
        (root / f"kernel-{age}").mkdir()
        os.utime(root / f"kernel-{age}", (1e9 - age, 1e9 - age))
    (root / "other").mkdir()
    KernelCache("source").save("key", CODE)
    kept = {folder.name for folder in root.iterdir()}
    assert kept == {"other", entry.parent.name, *(f"kernel-{age}" for age in range(31))}
