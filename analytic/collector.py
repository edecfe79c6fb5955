"""Keeps Python's cycle collector out of work that makes millions of objects and frees few."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    was_on = gc.isenabled()
    # Only the thread that will switch it on again may switch it off.
    if was_on:
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
