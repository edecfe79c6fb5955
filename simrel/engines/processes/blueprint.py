"""Reads a plant's parts once, for all the runs of a block."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from simrel.engines.processes import variates
from simrel.engines.processes.budget import Budget
from simrel.engines.processes.formulas import Formula, compile_formula
from simrel.engines.processes.residual_lives import ResidualLife
from simrel.engines.processes.setting import Setting, Timing
from simrel.engines.processes.ticks import Ticks
from simrel.model.parts import Parts, RepairCrew, Work, activity
from simrel.model.resolved import ResolvedModel, ResolvedSystem
from simrel.model.syntax import INFINITY, Call, Name, Node, Operations, names_in
from simrel.model.system_parts import parts_of

#: The quantity that has the value of `structure`. The space keeps it clear of every user's name.
STRUCTURE = "the structure"
#: A longer `and` or `or` is cut into pieces, so that a change works out only its own piece again.
_LONGEST_JUNCTION = 8
#: What may follow the name of a kind, a block, a crew or a stock in the name of a quantity.
_GAUGES = frozenset(
    {"good", "operating", "standby", "failed", "unavailability"}
    | {"busy", "queue", "on_hand", "waiting"}
)


class Plan(NamedTuple):
    """One type of job, with the timings of its clocks."""

    #: "repair", "replacement", "maintenance", "switch" or "event".
    name: str
    work: Work
    stages: tuple[Timing, ...]
    limit: Timing | None


class Blueprint(Setting):
    """The setting of a plant, which adds its parts and their formulas."""

    def __init__(self, model: ResolvedModel, seed: np.random.SeedSequence, budget: Budget) -> None:
        self.parts = parts = parts_of(model)
        events = {
            event.clock: activity(name) for name, event in parts.events.items() if event.clock
        }
        super().__init__(model, {**parts.activities, **events}, seed, budget)
        #: A system's units have numbers in its trace only, so they break no ties.
        self.is_system = isinstance(model, ResolvedSystem)
        self.unit_count = sum(kind.count for kind in parts.kinds.values())
        keys = [*(f"units.{name}" for name in parts.kinds), *(f"events.{e}" for e in parts.events)]
        #: The order of the jobs that kinds and events raise at one instant, by their keys.
        self.positions = {key: position for position, key in enumerate(keys)}
        self._formulas: dict[tuple[str, str, int], Formula] = {}
        self._plans: dict[tuple[str, int], Plan] = {}
        self._residual_lives: dict[str, ResidualLife] = {}
        self._coupled_draws: dict[int, Callable[[], tuple[Ticks, Ticks]]] = {}

        read = dict.fromkeys((*_names_within(parts), *model.measures.rate_rewards))
        #: For each part, the quantities that anything reads, with the attribute that gives each.
        self.gauges: dict[str, dict[str, str]] = defaultdict(dict)
        for name in read:
            owner, _, attribute = name.rpartition(".")
            if owner and attribute in _GAUGES:
                self.gauges[owner][name] = attribute
        quantities = {"up", *parts.variables, *parts.definitions, *parts.blocks}
        constants = {"inf": math.inf, INFINITY: math.inf, **model.parameters, "pi": math.pi}
        self._constants = {name: constants[name] for name in constants.keys() - quantities}

        #: The definitions and the structure, each after those that it uses.
        self.derived: dict[str, Formula] = {}
        for name, node in parts.definitions.items():
            self._derive(name, f"definitions.{name}", node)
        self._derive(STRUCTURE, "structure", parts.structure)
        is_up = Operations(Name(STRUCTURE), (("and", Call("not", (parts.down,), ())),))
        #: The formula of the quantity `up`, if anything reads it.
        self.up = compile_formula("down", "it", is_up, self._constants) if "up" in read else None
        #: For each quantity, the position and name of each derived one that reads it.
        self.readers: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for position, (name, formula) in enumerate(self.derived.items()):
            for used in formula.reads:
                self.readers[used].append((position, name))
        gauged = (name for gauges in self.gauges.values() for name in gauges)
        self.zeros = dict.fromkeys((*quantities, *self.derived, *gauged), 0.0)
        #: The quantities that are looked at whenever a state is held.
        self.recorded = frozenset(self.zeros.keys() & self.rewards | parts.definitions.keys())

    def _derive(self, name: str, key: str, node: Node) -> None:
        self.derived[name] = compile_formula(key, "it", self._cut(key, node), self._constants)

    def _cut(self, key: str, node: Node) -> Node:
        """Replaces the pieces of a long `and` or `or` by derived quantities."""
        if not isinstance(node, Operations) or (sign := node.rest[0][0]) not in ("and", "or"):
            return node

        def joined(operands: list[Node]) -> Node:
            first, *rest = operands
            return Operations(first, tuple((sign, each) for each in rest)) if rest else first

        def named(piece: Node) -> Node:
            name = f"piece {len(self.derived)}"
            self.derived[name] = compile_formula(key, "it", piece, self._constants)
            return Name(name)

        operands = [self._cut(key, each) for each in (node.first, *(n for _, n in node.rest))]
        while len(operands) > _LONGEST_JUNCTION:
            starts = range(0, len(operands), _LONGEST_JUNCTION)
            operands = [named(joined(operands[at : at + _LONGEST_JUNCTION])) for at in starts]
        return joined(operands)

    def formula(self, key: str, node: Node, subject: str = "it") -> Formula:
        """Returns the formula of one of the parts' expressions."""
        entry = key, subject, id(node)
        if entry not in self._formulas:
            self._formulas[entry] = compile_formula(key, subject, node, self._constants)
        return self._formulas[entry]

    def plan(self, name: str, work: Work) -> Plan:
        """Returns the plan of one of the parts' jobs."""
        entry = name, id(work)
        if entry not in self._plans:
            stages = [self.timings[stage] for stage in work.stages]
            if work.whole and work.whole.busy in self.rewards:
                stages = [each._replace(busy=(*each.busy, work.whole.busy)) for each in stages]
            self._plans[entry] = Plan(name, work, tuple(stages), self.timing(work.limit))
        return self._plans[entry]

    def residual_life(self, clock: str) -> ResidualLife:
        """Returns the sampler of the time that a clock has left at a given age."""
        if clock not in self._residual_lives:
            self._residual_lives[clock] = ResidualLife(self, clock)
        return self._residual_lives[clock]

    def spell_and_rest(self, crew: RepairCrew) -> Callable[[], tuple[Ticks, Ticks]]:
        """Returns the sampler of a work spell together with the rest that depends on it."""
        assert crew.spell and crew.rest and crew.dependence
        if id(crew) not in self._coupled_draws:
            spell, rest = self.model.laws[crew.spell], self.model.laws[crew.rest]
            draw = variates.coupled_durations(spell, rest, crew.dependence, self.generator)
            self._coupled_draws[id(crew)] = draw
        return self._coupled_draws[id(crew)]


def _names_within(part: Parts | object) -> Iterator[str]:
    """Yields the names in every expression that a part holds, however deeply."""
    if isinstance(part, Node):
        yield from names_in(part)
    elif dataclasses.is_dataclass(part):
        for field in dataclasses.fields(part):
            yield from _names_within(getattr(part, field.name))
    elif isinstance(part, Mapping | tuple):
        for inner in part.values() if isinstance(part, Mapping) else part:
            yield from _names_within(inner)
