"""The named quantities through which a derivation reaches its results."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from itertools import chain, count
from typing import NamedTuple

import sympy

from simrel.data.spelling import spelt_out
from simrel.study.closed_forms.law_terms import ROOT

#: An expression with more operations than this is given a name.
MOST_INLINE = 2


class Stage(Enum):
    """Where a quantity stands in a derivation, in the order of a paper."""

    ROOT = auto()
    PROBABILITY = auto()
    TIME = auto()
    REWARD = auto()
    FIRST_FAILURE = auto()
    LONG_RUN = auto()
    RESULT = auto()


class Step(NamedTuple):
    stage: Stage
    #: None if it is known only as an integral.
    value: sympy.Expr | None
    integral: sympy.Expr | None = None
    #: In words, where the name does not say it. A state's number stands in braces.
    meaning: str = ""
    #: The numbers in the name of a p or a μ, by which these are put in order.
    states: tuple[int, ...] = ()


class Steps:
    """Makes names that differ from those `taken` in more than letter case and spelling."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.named: dict[str, Step] = {}
        #: Sets of probabilities that add up to 1.
        self.wholes: list[list[sympy.Expr]] = []
        self._taken = {folded(name) for name in taken}
        self._letters: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def is_free(self, letter: str, digits: int = 1) -> bool:
        """Whether no name that is taken is this letter and a number of so many digits or more."""
        return not any(
            re.fullmatch(rf"{folded(letter)}\d{{{digits},}}", name) for name in self._taken
        )

    def letter(self, wish: str) -> str:
        """Gives the letter of a family of names, which is another if the model uses this one."""
        if wish not in self._letters:
            choices = chain([wish], "yzκχζωρση", (wish * n for n in count(2)))
            self._letters[wish] = next(
                letter
                for letter in choices
                if self.is_free(letter) and letter not in self._letters.values()
            )
        return self._letters[wish]

    def next_name(self, wish: str) -> str:
        self._counts[wish] += 1
        return f"{self.letter(wish)}{self._counts[wish]}"

    def simplified(self, total: sympy.Expr) -> sympy.Expr:
        """Replaces each sum of all the probabilities from one state by 1."""
        terms = set(sympy.Add.make_args(total))
        for first, *others in self.wholes:
            for rest in [term / first for term in terms if first in sympy.Mul.make_args(term)]:
                if (group := {rest * part for part in (first, *others)}) <= terms:
                    terms = set(sympy.Add.make_args(sympy.Add(rest, *(terms - group))))
        shorter = sympy.Add(*terms)
        return total if shorter == total else self.simplified(shorter)

    def add(self, name: str, step: Step) -> sympy.Symbol:
        self.named[name] = step
        return sympy.Symbol(name)

    def shortened(
        self, value: sympy.Expr, stage: Stage, wish: str, name: str = "", meaning: str = ""
    ) -> sympy.Expr:
        """Gives a name for the value, or the value itself if it is about as short as a name."""
        value = self.simplified(value)
        if sympy.count_ops(value) <= MOST_INLINE and not value.has(ROOT):
            return value
        for known, step in self.named.items():
            if (step.stage, step.value) == (stage, value):
                return sympy.Symbol(known)
        is_new = name and name not in self.named
        return self.add(name if is_new else self.next_name(wish), Step(stage, value, None, meaning))


def folded(name: str) -> str:
    return spelt_out(name).lower().replace("_", "")


def needed_by(names: Iterable[str], values: Mapping[str, sympy.Expr | None]) -> list[str]:
    """Lists these names and all on which they rest, each after those that it uses."""
    found: dict[str, None] = {}
    pending = [(name, False) for name in reversed(list(names))]
    while pending:
        name, is_ready = pending.pop()
        if is_ready:
            found[name] = None
        elif name not in found:
            value = values[name]
            used = [] if value is None else sorted(s.name for s in value.free_symbols)
            pending += [(name, True), *((n, False) for n in reversed(used) if n in values)]
    return list(found)


def written_out(names: Iterable[str], steps: Mapping[str, Step]) -> dict[str, sympy.Expr]:
    """Gives these quantities with no name of another in them."""
    wanted, known = list(names), dict[sympy.Symbol, sympy.Expr]()
    for name in needed_by(wanted, {name: step.value for name, step in steps.items()}):
        value, integral = steps[name].value, steps[name].integral
        known[sympy.Symbol(name)] = integral if value is None else value.xreplace(known)
    return {name: known[sympy.Symbol(name)] for name in wanted}
