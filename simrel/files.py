"""Writes a file whole or not at all."""

import contextlib
import os
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from simrel.errors import InputError

#: On Windows a virus scanner or an indexer opens each new file for a moment, and meanwhile it can
#: be neither renamed, replaced nor deleted. These pauses, in seconds, add up to about three.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
#: The letters of a name that its draft repeats, so that the draft's name is never too long.
_DRAFT_LETTERS = 16


@contextlib.contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Opens a draft, which replaces the file once the block ends well and it is on the disk."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:_DRAFT_LETTERS]}.{secrets.token_hex(4)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path} cannot be written: it is not an ordinary file.")
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _retried(lambda: os.replace(draft, target))
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            if draft.exists():
                _retried(draft.unlink)


def _retried(action: Callable[[], object]) -> None:
    """Does something to a file, and tries again for a while if another program is holding it."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()
