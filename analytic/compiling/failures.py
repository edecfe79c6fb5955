"""Says what to do when numba cannot be imported or cannot compile a kernel."""

from collections.abc import Iterator
from contextlib import contextmanager

#: The versions that are tested. A test holds this to `pyproject.toml`.
TESTED_NUMBA = "numba>=0.61,<0.69"


class CompilerError(Exception):
    """numba does not work here. The message says what to do about it."""


@contextmanager
def numba_failures_explained() -> Iterator[None]:
    try:
        yield
    except (CompilerError, MemoryError):
        raise
    except Exception as error:
        first_line = str(error).strip().partition("\n")[0]
        raise CompilerError(
            f"numba failed ({type(error).__name__}: {first_line}): install a tested version with "
            f'`pip install --force-reinstall "{TESTED_NUMBA}"`, or simulate with `--engine simpy`.'
        ) from error
