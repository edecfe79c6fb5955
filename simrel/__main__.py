"""Runs the `simrel` command in a process of its own."""

import atexit
import gc

from simrel.exits import accidents_reported


def run() -> None:
    # The libraries' million objects last to the end, and searching them for cycles, while they are
    # imported and again at exit, would take a fifth of a short command.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with accidents_reported():
        from simrel.cli import main

        main(prog_name="simrel")


if __name__ == "__main__":
    run()
