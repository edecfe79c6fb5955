"""Lets threads share the state that Python and its libraries keep for the whole process."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

#: Held around library calls that save some global setting and restore it later, as pandas, numba
#: and matplotlib do with `warnings.catch_warnings`. If two such calls overlap, the second restores
#: the first one's temporary setting, for good. numba takes its own lock before this one, so
#: nothing that holds it may call a kernel, or code of the user's.
GLOBAL_STATE_LOCK = threading.RLock()


class _ThreadPattern(threading.local):
    """Stands for the message pattern of a warning filter, and matches nothing in other threads."""

    # No Python code runs in a match, so no thread can shift the filters while another reads them.
    match: Any = re.compile("(?!)").match


@contextmanager
def warnings_ignored(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignores warnings in this thread alone, where `catch_warnings` would do so in all."""
    pattern = _ThreadPattern()
    pattern.match = re.compile(message).match
    entry = ("ignore", pattern, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        del pattern.match
        # A `catch_warnings` in another thread may have put a copy in the list's place.
        current: Any = warnings.filters
        for holder in (filters, current):
            with suppress(ValueError):
                holder.remove(entry)
