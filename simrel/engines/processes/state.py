"""Holds the quantities of a plant's present state, and works out formulas in them."""

import math
from collections import ChainMap, defaultdict
from collections.abc import Iterable
from functools import partial
from heapq import heappop, heappush
from itertools import islice

from simrel.engines.processes.agenda import Agenda, Task
from simrel.engines.processes.blueprint import STRUCTURE, Blueprint
from simrel.engines.processes.formulas import Formula
from simrel.errors import StateError

#: Chances may miss their bounds by this much, for rounding.
CHANCE_TOLERANCE = 1e-9
#: Above this, a float no longer holds every whole number.
_LARGEST_WHOLE = 2**53
#: More variables than this would make a message or a line of a trace unreadable.
_MOST_SHOWN = 30
#: Gauges read the parts themselves, so they are updated before what is derived from them.
_GAUGE, _DERIVED = range(2)


class State:
    """The value of each quantity. A change requests the tasks that watch that quantity."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        #: They are up to date only after `refresh`.
        self.values: dict[str, float] = {**blueprint.zeros, **blueprint.parts.variables}
        #: The recorded quantities that have changed since a state was last held.
        self.changed = dict.fromkeys(blueprint.parts.variables)
        self.updates = Agenda()
        self._watchers: dict[str, list[Task]] = defaultdict(list)
        for name, formula in blueprint.derived.items():
            self.derive(name, formula)

    def derive(self, name: str, formula: Formula) -> None:
        """Keeps a quantity equal to a formula."""
        task = self.updates.add(_DERIVED, formula.key, partial(self._work_out, name, formula))
        self.watch(formula.reads, task)
        task.request()

    def _work_out(self, name: str, formula: Formula) -> None:
        value = formula.evaluate(self.values)
        self.set(name, math.nan if math.isinf(value) else value)

    def gauge(self, name: str, part: object) -> Task | None:
        """Returns the task that copies a part's counts to the quantities, if any is ever read."""
        gauges = self._blueprint.gauges.get(name)
        if not gauges:
            return None

        def read() -> None:
            for quantity, attribute in gauges.items():
                self.set(quantity, getattr(part, attribute))

        task = self.updates.add(_GAUGE, name, read)
        task.request()
        return task

    def watch(self, quantities: Iterable[str], task: Task) -> None:
        for name in quantities:
            self._watchers[name].append(task)

    def set(self, name: str, value: float) -> None:
        old = self.values[name]
        if value != old and not (math.isnan(value) and math.isnan(old)):
            self.values[name] = value
            if name in self._blueprint.recorded:
                self.changed[name] = None
            for task in self._watchers.get(name, ()):
                task.request()

    def refresh(self) -> None:
        """Brings every quantity up to date."""
        while self.updates.pending:
            self.updates.pop().action()

    def value(self, formula: Formula) -> float:
        """Works out a formula, which must be defined."""
        if self.updates.pending:
            self.refresh()
        value = formula.evaluate(self.values)
        if math.isnan(value):
            raise self.error(formula.key, f"{formula.subject} is undefined")
        return value

    def holds(self, condition: Formula) -> bool:
        return self.value(condition) != 0

    def whole_number(self, formula: Formula) -> int:
        return self.checked_whole(formula.key, formula.subject, self.value(formula))

    def checked_whole(self, key: str, subject: str, value: float) -> int:
        if not 0 <= value <= _LARGEST_WHOLE or value % 1:
            rule = "but must be a whole number from 0 to 2^53"
            raise self.error(key, f"{subject} would be {value:.17g}, {rule}")
        return int(value)

    def speed(self, formula: Formula) -> float:
        value = float(self.value(formula))
        if self._blueprint.model.discrete and value not in (0, 1):
            raise self._out_of_range(formula, value, "0 or 1 in discrete time")
        if not 0 <= value < math.inf:
            raise self._out_of_range(formula, value, "finite and not negative")
        return value

    def chance(self, formula: Formula) -> float:
        value = self.value(formula)
        if not -CHANCE_TOLERANCE <= value <= 1 + CHANCE_TOLERANCE:
            raise self._out_of_range(formula, value, "between 0 and 1")
        return value

    def _out_of_range(self, formula: Formula, value: float, rule: str) -> StateError:
        return self.error(formula.key, f"{formula.subject} is {value:.12g}, but must be {rule}")

    def structure_holds(self, supposing: dict[str, float] | None = None) -> bool:
        """Says whether the structure holds, or would if some quantities had other values."""
        if self.updates.pending:
            self.refresh()
        value = self._supposed_structure(supposing) if supposing else self.values[STRUCTURE]
        if math.isnan(value):
            raise self.error("structure", "it is undefined")
        return value != 0

    def _supposed_structure(self, supposed: dict[str, float]) -> float:
        values = ChainMap(dict(supposed), self.values)
        readers, derived = self._blueprint.readers, self._blueprint.derived
        stale = sorted(reader for name in supposed for reader in readers.get(name, ()))
        while stale:
            _, name = heappop(stale)
            if name not in values.maps[0]:
                values[name] = derived[name].evaluate(values)
                if values[name] != self.values[name]:
                    for reader in readers.get(name, ()):
                        heappush(stale, reader)
        return values[STRUCTURE]

    def error(self, key: str, problem: str) -> StateError:
        return StateError(
            f"{key}: {problem}, in the state {self}." if str(self) else f"{key}: {problem}."
        )

    def __str__(self) -> str:
        names = self._blueprint.parts.variables or self._blueprint.parts.blocks
        shown = [f"{name}={self.values[name]:.0f}" for name in islice(names, _MOST_SHOWN)]
        return ", ".join([*shown, "…"] if len(names) > _MOST_SHOWN else shown)
