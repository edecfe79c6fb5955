"""Reads the named arguments of a law."""

from collections.abc import Iterable, Sequence

from simrel.errors import InputError, suggestion
from simrel.model.syntax import Name, Node, Number, Text


def check_arguments(law: str, given: Iterable[str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{law} has no argument {name!r}.{suggestion(name, known)}")


def word_of(node: Node) -> str | None:
    """Returns an argument such as a column's title as text, or None if it is an expression."""
    match node:
        case Text(text) | Name(text):
            return text
        case Number(value):
            return f"{value:.15g}"
    return None
