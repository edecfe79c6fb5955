"""The `simrel` command: arguments in, exit status out."""

from simrel.cli.commands import main

__all__ = ["main"]
