"""Keeps machine code on disk, and gives it back only if it is whole and nobody else could alter it.

Each version of a kernel's source has a folder, with one file for each processor and signature.
A file is a SHA-256 checksum followed by the code. Any fault costs a compilation, never the run.
"""

import contextlib
import hashlib
import logging
import os
import shutil
import stat
import tempfile
from functools import cache
from pathlib import Path

from analytic.compiling.permissions import is_private, open_to_others

#: Folders kept in the cache: enough for all the kernels of several installed versions.
_MOST_KERNELS = 32
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_OWNER_ONLY = 0o700


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get("SIMREL_CACHE_DIR")
    return Path(chosen) if chosen else user_cache_path("simrel", appauthor=False)


class KernelCache:
    """Holds the machine code of one kernel, which the texts of `identity` describe in full."""

    def __init__(self, *identity: str) -> None:
        self._name = f"kernel-{_short_hash(repr(identity))}"

    def load(self, key: str) -> bytes | None:
        """Returns what was saved under the key, or None if that is missing, damaged or unsafe."""
        try:
            path = self._path(key)
            status = path.lstat()
            if not (stat.S_ISREG(status.st_mode) and is_private(path)):
                return None
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return code if checksum == self._checksum(key, code) else None

    def save(self, key: str, code: bytes) -> None:
        with contextlib.suppress(OSError):
            path = self._path(key)
            # Other processes must see the old file or the new one, never a part.
            descriptor, draft = tempfile.mkstemp(dir=path.parent)
            try:
                with open(descriptor, "wb") as file:
                    file.write(self._checksum(key, code) + code)
                os.replace(draft, path)
            finally:
                Path(draft).unlink(missing_ok=True)
            _drop_least_used(path.parent.parent)

    def _checksum(self, key: str, code: bytes) -> bytes:
        # It covers the names too, so that a whole file in the wrong place is refused.
        return hashlib.sha256(f"{self._name} {key}".encode() + code).digest()

    def _path(self, key: str) -> Path:
        folder = _safe_root() / self._name
        if os.path.lexists(folder) and not (folder.is_dir() and is_private(folder)):
            _remove(folder)
        folder.mkdir(_OWNER_ONLY, exist_ok=True)
        if not is_private(folder):
            raise PermissionError(folder)
        with contextlib.suppress(OSError):
            os.utime(folder)
        return folder / f"{_short_hash(key)}.nbc"


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _safe_root() -> Path:
    try:
        # From here on no link is followed, so none can be redirected after the check.
        root = cache_folder().resolve()
    except RuntimeError as error:
        raise OSError("There is no home folder, or links form a loop.") from error
    # `mkdir(parents=True)` would leave the parents as open as the umask allows.
    for folder in (*reversed(root.parents), root):
        if not folder.is_dir():
            folder.mkdir(_OWNER_ONLY, exist_ok=True)
    if exposed := open_to_others(root):
        _warn_once(exposed)
        raise PermissionError(exposed)
    return root


@cache
def _warn_once(exposed: Path) -> None:
    # `__name__` is below simrel's logger, whose records the command does not print.
    logging.getLogger("analytic.compiling").warning(
        "Warning: other users may be able to write to %r, so the compile cache is not used and "
        "every run compiles. Set SIMREL_CACHE_DIR to a folder that only you can write.",
        str(exposed),
    )


def _drop_least_used(root: Path) -> None:
    by_last_use = sorted(root.glob("kernel-*"), key=lambda folder: folder.lstat().st_mtime)
    for stale in by_last_use[:-_MOST_KERNELS]:
        _remove(stale)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
