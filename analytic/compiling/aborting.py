"""Lets the helpers of a kernel give up, although they cannot use `raise`."""


class Aborted(Exception):
    """Kernel code gave up. It leaves the reason in its own data."""


def abort() -> None:
    raise Aborted
