"""One expression of several parts: its decision diagram, and the measures that follow from that."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from analytic.accuracy import Estimate, OutOfReachError
from analytic.budget import WorkBudget
from analytic.chains.chain import Indices
from analytic.independent import diagram as diagrams
from analytic.independent.averages import Averages
from analytic.independent.outputs import Copies
from analytic.independent.totals import Interval
from analytic.law import Floats
from analytic.markov import MARKOV
from analytic.numbering import Numbering
from analytic.process import Status
from analytic.question import Kind, Value
from simrel.model.independence import Division, Part
from simrel.model.independence.division import BlockRewards
from simrel.model.measures import FAILURES
from simrel.model.rules.values import work_out
from simrel.model.rules.world import NONE
from simrel.study.part_by_part.alone import Alone, remembered

#: The arcs that all the diagrams on the way to one expression may have. About five seconds.
_MOST_ARCS = 2e7

#: The long run, an instant, or the total until a time.
When = tuple[Kind, float | None]


class _Level(NamedTuple):
    alone: Alone
    copies: Copies | None
    blocks: Sequence[BlockRewards]
    #: The outputs of each outcome, and then those that it would have if a stopped block worked.
    outputs: Floats
    changes: Indices
    #: Rows of a block, an outcome in which it is stopped, and that outcome with it working.
    mendings: Indices


class Combination:
    """Takes the parts in this order. They must include all that the slot reads."""

    def __init__(
        self, division: Division, slot: int, parts: Mapping[Part, Alone], tolerance: float
    ) -> None:
        self._division, self._slot, self._parts, self._tolerance = division, slot, parts, tolerance
        self._at = remembered(self._averages_at)

    def want(self, when: When) -> None:
        kind, time = when
        for alone in self._parts.values():
            outputs = alone.outputs
            alone.want(() if kind is Kind.CUMULATIVE else outputs.quantities(time))

    def mean(self, when: When, statuses: Sequence[Status] | None = None) -> Value:
        """Returns the mean of the expression, or the chance that it is one of these statuses."""
        averages, method = self._at(when)
        values = self._diagram.values
        amounts = values if statuses is None else np.isin(values, statuses).astype(float)
        return Value(*averages.mean(amounts), method)

    def downtimes(self, when: When) -> dict[str, Value]:
        """Returns each block's downtime, if the expression is the structure."""
        (averages, method), values = self._at(when), self._diagram.values
        changes = [level.mendings[:, 1:] for level in self._levels]
        groups = [np.arange(len(own.blocks))[:, None] == own.mendings[:, 0] for own in self._levels]
        averages.mean(values)
        found = averages.critical_shares(changes, values == 0, np.abs(values) > 0, groups)
        return {block.downtime: Value(*own, method) for block, own in self._by_block(found)}

    def frequencies(self, when: When) -> dict[str, Value]:
        """Returns the frequency of failures and each block's outages, if it is the status."""
        (averages, method), values = self._at(when), self._diagram.values
        groups = []
        for level in self._levels:
            stops = level.outputs[:, [block.stopped.column for block in level.blocks]].T
            groups.append(stops[:, level.changes[:, 0]] < stops[:, level.changes[:, 1]])
        averages.mean(values)
        changes, fails = [level.changes for level in self._levels], values == Status.FAILED
        whole, found = averages.frequencies(changes, ~fails, fails, groups)
        outages = {block.outages: Value(*own, method) for block, own in self._by_block(found)}
        return {FAILURES: Value(*whole, method), **outages}

    def _by_block(self, found: list[list[Estimate]]) -> list[tuple[BlockRewards, Estimate]]:
        levels = zip(self._levels, found, strict=True)
        return [pair for level, own in levels for pair in zip(level.blocks, own, strict=True)]

    def _averages_at(self, when: When) -> tuple[Averages, str]:
        kind, time = when
        if kind is Kind.CUMULATIVE:
            if any(part.copies > 1 for part in self._parts):
                raise OutOfReachError("a total over time is not made from like units with ages")
            interval = Interval([alone.outputs for alone in self._parts.values()], time or 0.0)
            return Averages(self._diagram, [], {}, interval), MARKOV.name
        diagram, marginals, in_step, methods = self._diagram, [], {}, dict[str, None]()
        for number, (part, level) in enumerate(zip(self._parts, self._levels, strict=True)):
            outputs = level.alone.outputs
            solved = level.alone.values(outputs.quantities(time), self._tolerance)
            methods |= dict.fromkeys(value.method for value in solved.values())
            one = outputs.marginal(solved, time)
            marginals.append(level.copies.marginal(one) if level.copies else one)
            if time is None and outputs.may_keep_step(solved):
                in_step[number] = part
        if any(part.copies > 1 for part in in_step.values()):
            raise OutOfReachError("like units with fixed times keep in step with each other")
        # Beside parts that settle, the mean over time of a single periodic one is enough.
        cycles = {n: self._parts[part].cycle for n, part in in_step.items() if len(in_step) > 1}
        return Averages(diagram, marginals, cycles), " and ".join(methods)

    @cached_property
    def _levels(self) -> list[_Level]:
        blocks: dict[Part, list[BlockRewards]] = {part: [] for part in self._parts}
        for block in self._division.blocks:
            blocks.get(block.stopped.part, []).append(block)
        return [_level(part, alone, blocks[part]) for part, alone in self._parts.items()]

    @cached_property
    def _diagram(self) -> diagrams.DecisionDiagram:
        division, made = self._division, dict[int, diagrams.DecisionDiagram]()
        numbers = {part: number for number, part in enumerate(self._parts)}
        outcomes = [len(level.outputs) for level in self._levels]
        budget = WorkBudget(_MOST_ARCS, diagrams.TOO_LARGE)
        # A formula's slot comes after those that it reads.
        for slot in sorted(division.behind([self._slot])):
            formula = division.formulas.formulas[slot]
            if slot in division.outputs:
                part, column = division.outputs[slot]
                values = self._levels[numbers[part]].outputs[:, column]
                made[slot] = diagrams.variable(numbers[part], values)
            elif formula.operation == NONE:
                made[slot] = diagrams.constant(division.formulas.values[slot])
            else:
                operands = [made[own] for own in (formula.first, formula.second, formula.third)]
                function = partial(work_out, formula.operation)
                made[slot] = diagrams.applied(function, operands, outcomes, budget)
        return made[self._slot].over(outcomes)


def _level(part: Part, alone: Alone, blocks: Sequence[BlockRewards]) -> _Level:
    copies = Copies(alone.outputs, part.copies) if part.copies > 1 else None
    seen = copies or alone.outputs
    rows, mendings = Numbering[tuple[float, ...]](), []
    real = [tuple(row) for row in part.outputs(seen.values).tolist()]
    for row in real:
        rows.number(row)
    for number, block in enumerate(blocks):
        at = block.stopped.column
        for outcome, row in enumerate(real):
            if row[at]:
                mendings.append((number, outcome, rows.number((*row[:at], 0.0, *row[at + 1 :]))))
    mended = np.array(mendings, np.intp).reshape(-1, 3)
    return _Level(alone, copies, blocks, np.array(rows), seen.changes, mended)
