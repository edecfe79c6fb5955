"""Works out the numbers, laws and measures that all kinds of model have in common."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simrel.data.spelling import NAME
from simrel.errors import InputError, RuleError
from simrel.model import expressions, infinity
from simrel.model.catalogue import ClockEntry
from simrel.model.description import Description, Number
from simrel.model.fitting.model_fits import ModelFits
from simrel.model.laws import Law
from simrel.model.laws.reading import read_law
from simrel.model.measures import Measures, rewards_for
from simrel.model.syntax import Node, names_in, parse
from simrel.model.uncertain import uncertain_laws


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Blames a key for whatever rule is broken inside."""
    try:
        yield
    except RuleError:
        raise
    except InputError as error:
        raise RuleError(key, str(error)) from None


def check_name(key: str, name: str) -> None:
    if not re.fullmatch(NAME, name):
        raise RuleError(key, "a name has only letters, digits and _, and starts with no digit.")
    if name in expressions.CONSTANTS:
        raise RuleError(key, f"{name} is a built-in constant.")


class Context:
    """Reads a description's values, and notes which keys hold laws and sizes."""

    def __init__(self, description: Description, fits: ModelFits) -> None:
        self.description, self.fits = description, fits
        self.folder = description._origin.folder if description._origin else Path()
        self.parameters: dict[str, float] = {}
        self.law_keys: set[str] = set()
        self._sizes: dict[str, Number] = {}
        definitions = _parse_section(description.parameters, "parameters")
        for name in expressions.in_order_of_need(definitions, "parameters"):
            with at_key(f"parameters.{name}"):
                self.parameters[name] = infinity.evaluate(definitions[name], self.parameters)
        self.uncertain = uncertain_laws(
            description.uncertain, definitions, self.parameters, self.folder
        )

    def number(self, key: str, written: Number) -> float:
        with at_key(key):
            return infinity.finite(_as_tree(written), self.parameters)

    def whole_number(self, key: str, written: Number, most: int) -> int:
        value = self.number(key, written)
        if not math.isclose(value, round(value), rel_tol=1e-12) or not 1 <= round(value) <= most:
            raise RuleError(key, f"it must be a whole number from 1 to {most:,}.")
        self._sizes[key] = written
        return round(value)

    def law(self, key: str, written: object, *, may_be_zero: bool = True) -> Law:
        with at_key(key):
            law = read_law(written, self.parameters, self.folder, self.fits, key)
        if self.description.time == "discrete" and not (law.whole_valued and law.support[0] >= 1):
            raise RuleError(
                key,
                "in discrete time a law takes only the values 1, 2, 3…; use geometric, "
                "discrete_weibull or a whole number.",
            )
        if not may_be_zero and law.support[1] == 0:
            raise RuleError(key, "it cannot always be 0: that would be a loop that takes no time.")
        return law

    def common_fields(
        self,
        clocks: Sequence[ClockEntry],
        activities: Iterable[str],
        states: Collection[str] = (),
    ) -> dict[str, Any]:
        """Gives the arguments that every resolved model takes."""
        description = self.description
        definitions = _parse_section(description.measures, "measures")
        # A total needs its measure first.
        needs = definitions | {f"cumulative_{name}": parse(name) for name in definitions}
        order = expressions.in_order_of_need(needs, "measures")
        places = {name: index for index, name in enumerate(definitions)}
        in_place = all(
            places.get(used.removeprefix("cumulative_"), -1) < places[name]
            for name, node in definitions.items()
            for used in names_in(node)
        )
        derived = {
            n: definitions[n] for n in (definitions if in_place else order) if n in definitions
        }
        names = tuple(activities)
        ceilings = {fed.busy: float(clock.copies) for clock in clocks for fed in clock.feeds}
        measures = Measures(*rewards_for(names, states), derived, self.parameters, ceilings, names)
        totals = {f"cumulative_{name}" for name in definitions}
        for section, own in (("parameters", self.parameters), ("measures", definitions)):
            for name in own:
                if name in measures.built_in or name in totals:
                    raise RuleError(f"{section}.{name}", "a built-in measure has this name.")
        for name in definitions:
            if name in self.parameters:
                raise RuleError(f"measures.{name}", "a parameter has this name.")
        measures.check_derived()
        origin = description._origin
        return {
            "name": description.name or (Path(origin.label).stem if origin else "model"),
            "time_unit": description.time_unit,
            "discrete": description.time == "discrete",
            "reset": description.memory == "reset",
            "parameters": self.parameters,
            "measures": measures,
            "catalogue": {clock.name: clock for clock in clocks},
            "law_keys": frozenset(self.law_keys).union(clock.key for clock in clocks),
            "sizes": self._sizes,
            "state_names": tuple(states),
            "uncertain": self.uncertain,
            "fits": self.fits.by_key,
        }


def _as_tree(written: Number) -> Node:
    if isinstance(written, float) and not math.isfinite(written):
        return infinity.tree_of_number(written)
    return parse(written if isinstance(written, str) else repr(written))


def _parse_section(section: Mapping[str, Number], title: str) -> dict[str, Node]:
    trees = {}
    for name, written in section.items():
        check_name(f"{title}.{name}", name)
        with at_key(f"{title}.{name}"):
            trees[name] = _as_tree(written)
    return trees
