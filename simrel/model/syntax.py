"""Parses expressions and laws into trees. Nothing here is ever passed to `eval`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from simrel.data.spelling import NAME
from simrel.errors import InputError

MAX_LENGTH = 20_000
MAX_DEPTH = 60

_ANY_CASE = ("sqrt", "exp", "log")
#: A name that no parameter can have.
INFINITY = "∞"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>{NAME}(?:\.{NAME})*)
      | (?P<text>'[^']*'|"[^"]*")
      | (?P<sign>\*\*|\S)
    )""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Operations:
    """Operations of one precedence, left to right. Kept flat so a long sum is not a deep tree."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


@dataclass(frozen=True)
class Call:
    function: str
    positional: tuple["Node", ...]
    named: tuple[tuple[str, "Node"], ...]


Node = Number | Name | Text | Operations | Call


@lru_cache(maxsize=4096)
def parse(source: str) -> Node:
    if len(source) > MAX_LENGTH:
        raise InputError(f"an expression may have {MAX_LENGTH:,} characters at most.")
    parser = _Parser(source)
    tree = parser.sum()
    if parser.kind != "end":
        raise parser.unexpected("an operator")
    return tree


def names_in(node: Node) -> Iterator[str]:
    """The variables of a tree, in order, with repeats."""
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Operations):
        for operand in (node.first, *(operand for _, operand in node.rest)):
            yield from names_in(operand)
    elif isinstance(node, Call):
        for argument in (*node.positional, *(argument for _, argument in node.named)):
            yield from names_in(argument)


class _Parser:
    def __init__(self, source: str) -> None:
        self.tokens = [
            (str(match.lastgroup), match.group().strip())
            for match in _TOKEN.finditer(source.strip())
        ]
        self.tokens += [("end", "")] * 2
        self.position = 0
        self.depth = 0

    @property
    def kind(self) -> str:
        return self.tokens[self.position][0]

    @property
    def word(self) -> str:
        return self.tokens[self.position][1]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1][1]

    def expect(self, sign: str) -> None:
        if self.word != sign:
            raise self.unexpected(repr(sign))
        self.take()

    def unexpected(self, wanted: str) -> InputError:
        found = "the end" if self.kind == "end" else repr(self.word)
        return InputError(f"expected {wanted} but found {found}.")

    def sum(self) -> Node:
        first, rest = self.product(), []
        while self.word in ("+", "-"):
            rest.append((self.take(), self.product()))
        return Operations(first, tuple(rest)) if rest else first

    def product(self) -> Node:
        first, rest = self.signed(), []
        while self.word in ("*", "/"):
            rest.append((self.take(), self.signed()))
        return Operations(first, tuple(rest)) if rest else first

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"an expression may be nested {MAX_DEPTH} deep at most.")
        if self.word in ("+", "-"):
            node: Node = Operations(Number(0.0), ((self.take(), self.signed()),))
        else:
            node = self.atom()
            if self.word in ("^", "**"):
                self.take()
                node = Operations(node, (("^", self.signed()),))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.kind == "number":
            return Number(float(self.take()))
        if self.kind == "text":
            return Text(self.take()[1:-1])
        if self.kind == "name":
            name = self.take()
            return (
                self.call(name.lower() if name.lower() in _ANY_CASE else name)
                if self.word == "("
                else Name(name)
            )
        if self.word == INFINITY:
            return Name(self.take())
        if self.word != "(":
            raise self.unexpected("a number, a name or '('")
        self.take()
        inner = self.sum()
        self.expect(")")
        return inner

    def call(self, function: str) -> Call:
        self.expect("(")
        positional: list[Node] = []
        named: dict[str, Node] = {}
        while self.word != ")":
            if self.kind == "name" and self.tokens[self.position + 1][1] == "=":
                name = self.take()
                if name in named:
                    raise InputError(f"the argument {name!r} is given twice.")
                self.take()
                named[name] = self.sum()
            else:
                positional.append(self.sum())
            if self.word != ",":
                break
            self.take()
        self.expect(")")
        return Call(function, tuple(positional), tuple(named.items()))
