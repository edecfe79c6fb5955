"""Chooses how the command's output is encoded."""

import io
import sys


def encode_output() -> None:
    """Makes files and pipes UTF-8, which Windows would otherwise write in its code page.

    A terminal keeps its own encoding, and shows an escape for a letter that it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
