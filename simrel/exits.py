"""Defines the command's exit statuses, and keeps status 1 for disagreement alone.

Python, click and rich all end with 1 when something goes wrong. This module needs only the
standard library, so that it still works when an import is what went wrong.
"""

import os
import select
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from simrel.escaping import printable

ALL_WELL, DISAGREEMENT, BAD_INPUT, NO_ANSWER, UNEXPECTED_ERROR = range(5)
#: Shells report these for a program that SIGINT or SIGPIPE has ended.
INTERRUPTED, BROKEN_PIPE = 130, 141
#: A library's message may run to pages. The traceback has the rest.
_LONGEST_DETAIL = 300


class Disagreement(SystemExit):
    """Ends the command with status 1, which no other exception may do."""

    def __init__(self) -> None:
        super().__init__(DISAGREEMENT)


@contextmanager
def accidents_reported(*passing: type[BaseException]) -> Iterator[None]:
    """Turns every exception, but for the `passing` ones, into a sentence and an exit status."""
    try:
        try:
            yield
        finally:
            # Otherwise a failure to write would show only while Python shuts down.
            if sys.stdout is not None:
                sys.stdout.flush()
    except Disagreement:
        raise
    except passing:
        raise
    except KeyboardInterrupt:
        _end(INTERRUPTED, "Interrupted.")
    except MemoryError as error:
        fail("Error: there is not enough memory; try fewer workers or a smaller model.", error)
    except SystemExit as error:
        if error.code is None or (isinstance(error.code, int) and error.code != DISAGREEMENT):
            raise
        # rich and click exit like this when they meet a broken pipe.
        if isinstance(error.__context__, BrokenPipeError):
            _end(BROKEN_PIPE)
        fail(_unexpected(error), error)
    except BaseException as error:
        if isinstance(error, BrokenPipeError) and _reader_has_left():
            _end(BROKEN_PIPE)
        fail(_unexpected(error), error)


def fail(sentence: str, error: BaseException) -> NoReturn:
    """Ends the command after an error that is no fault of its input."""
    sentence = printable(sentence)
    if os.environ.get("SIMREL_TRACEBACK", "") in ("", "0"):
        _end(UNEXPECTED_ERROR, f"{sentence} Set SIMREL_TRACEBACK=1 to see the traceback.")
    lines = "".join(traceback.format_exception(error)).splitlines()
    _end(UNEXPECTED_ERROR, "\n".join([*map(printable, lines), sentence]))


def is_command() -> bool:
    """Tells whether the package is being imported by its own command, not by a user's program."""
    if sys.argv[:1] == ["-m"]:
        return sys.orig_argv[-len(sys.argv)] in ("simrel", "-msimrel")
    return bool(sys.argv) and Path(sys.argv[0]).stem == "simrel"


def _unexpected(error: BaseException) -> str:
    # Unlike `str`, this survives an exception that cannot describe itself.
    described = traceback.TracebackException(type(error), error, None)
    detail = " ".join(str(described).split())[:_LONGEST_DETAIL].rstrip(".")
    return ": ".join(filter(None, ("Unexpected error", type(error).__name__, detail))) + "."


def _reader_has_left() -> bool:
    """Tells a closed output, as after `| head`, from a broken connection to a worker."""
    try:
        outputs = select.poll()
        for stream in (sys.stdout, sys.stderr):
            outputs.register(stream, select.POLLERR | select.POLLHUP)
    except (AttributeError, OSError, TypeError):
        return False
    return bool(outputs.poll(0))


def _end(status: int, message: str = "") -> NoReturn:
    if message and sys.stderr is not None:
        with suppress(OSError):
            print(message, file=sys.stderr)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            # Python would try again as it shuts down, and then change the status to 120.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)
