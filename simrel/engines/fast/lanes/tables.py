"""Turns a layout into the lane kernel's table for one experiment."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from analytic.process import FRESH, Status
from simrel.engines.fast.lanes import records
from simrel.engines.fast.lanes.layout import Arc, Draw, Layout
from simrel.engines.fast.rewards import reward_matrix
from simrel.engines.fast.variates import CELL_STRIDE
from simrel.errors import NoAnswerError
from simrel.estimate.engine import Cycles, Experiment, FirstFailure, Horizon

#: A survey's columns: the time, the endless stay of a run at rest, other passages, and then the
#: arrivals at each regeneration point.
ELAPSED, AT_REST, ELSEWHERE, FIRST_POINT = range(4)


class Prepared(NamedTuple):
    table: records.Table
    #: From the columns of stays to levels, and from those of passages to counts.
    to_levels: Any
    to_counts: Any


def _number(items: Iterable[Hashable]) -> dict[Any, int]:
    return {item: index for index, item in enumerate(dict.fromkeys(items))}


def _regenerates(arc: Arc) -> bool:
    return all(origin == FRESH for origin in arc.branch.origins)


class TableMaker:
    """Raises NoAnswerError if the layout has more laws than a request can name."""

    def __init__(
        self, layout: Layout, first_cells: Sequence[int], factors: Sequence[float]
    ) -> None:
        self._layout, self._process = layout, layout.process
        self._states = [layout.process.states[node.state] for node in layout.nodes]
        self._running = [layout.running(node) for node in layout.nodes]
        entries = (layout.entry(state)[1] for state in range(len(layout.process.states)))
        draws = {draw for some in (*entries, *(arc.draws for arc in layout.arcs)) for draw in some}
        scales = _number(sorted(factors[draw.clock] / draw.copies for draw in draws))
        too_many = (
            max(first_cells, default=0) // CELL_STRIDE >> records.FACTOR_SHIFT - records.LAW_SHIFT
        )
        if too_many or len(scales) >> records.REQUEST_BITS - records.FACTOR_SHIFT:
            raise NoAnswerError("too many laws for lanes.")
        self._factors = np.array(list(scales), dtype=np.float64)
        self._requests = {
            draw: draw.slot * records.LANES
            | first_cells[draw.clock] // CELL_STRIDE << records.LAW_SHIFT
            | scales[factors[draw.clock] / draw.copies] << records.FACTOR_SHIFT
            for draw in draws
        }

    def make(self, experiment: Experiment | None) -> Prepared:
        """None stands for a survey."""
        layout, process = self._layout, self._process
        tallied = isinstance(experiment, Cycles | Horizon)
        stay_kinds = _number(state.levels if tallied else () for state in self._states)
        passage_kinds = _number([(), *(arc.branch.counts for arc in layout.arcs if tallied)])
        stays = [stay_kinds[state.levels if tallied else ()] for state in self._states]
        passages = [len(stay_kinds) + passage_kinds.get(a.branch.counts, 0) for a in layout.arcs]
        first_point = len(stay_kinds) + len(passage_kinds)
        width = first_point + len(stay_kinds) + 1
        if experiment is None:
            passages = [
                FIRST_POINT + a.branch.target if _regenerates(a) else ELSEWHERE for a in layout.arcs
            ]
            width = FIRST_POINT + len(process.states)
        point = experiment.point if isinstance(experiment, Cycles) else process.initial[0][0]
        assert isinstance(point, int)
        start, arcs = layout.entry(point), list[Any]()
        first_arc = np.full((len(stays), 1 << layout.slot_count), -1)
        for node, stay in enumerate(stays):
            first_arc[node, 0] = len(arcs)
            self._add(
                arcs, (node, ()), stay if experiment else AT_REST, len(stay_kinds), pauses=True
            )
        numbered = zip(layout.arcs, passages, strict=True)
        for (source, ended), group in groupby(numbered, key=lambda item: item[0][:2]):
            first_arc[source, ended] = len(arcs)
            # The likeliest first, so that the search seldom goes on.
            branches = sorted(group, key=lambda item: -item[0].branch.probability)
            thresholds = [*np.cumsum([arc.branch.probability for arc, _ in branches[:-1]]), 2.0]
            for threshold, (arc, passage) in zip(thresholds, branches, strict=True):
                closes = self._closes(experiment, arc)
                to = start if closes and isinstance(experiment, FirstFailure) else arc[3:]
                self._add(arcs, to, stays[source], passage, threshold, closes)
        self._add(arcs, start, 0, 0)
        table = records.Table(
            slots=layout.slot_count,
            first_arc=_with_accidental_ties(first_arc),
            arcs=np.array(arcs, dtype=records.ARC),
            factors=self._factors,
            start=len(arcs) - 1,
            branches=any(arc.branch.probability < 1 for arc in layout.arcs),
            many_draws=any(arc[3] > 2 for arc in arcs),
            tallies=not isinstance(experiment, FirstFailure),
            first_point=first_point,
            width=width,
        )
        to_levels = reward_matrix(list(stay_kinds), len(process.levels))
        return Prepared(table, to_levels, reward_matrix(list(passage_kinds), len(process.counts)))

    def _closes(self, experiment: Experiment | None, arc: Arc) -> bool:
        if isinstance(experiment, Cycles):
            return arc.branch.target == experiment.point and _regenerates(arc)
        fails = self._states[arc.target].status == Status.FAILED
        return bool(experiment) and fails and self._states[arc.source].status != Status.FAILED

    def _add(
        self,
        arcs: list[Any],
        to: tuple[int, tuple[Draw, ...]],
        stay: int,
        passage: int,
        threshold: float = 2.0,
        closes: bool = False,
        pauses: bool = False,
    ) -> None:
        node, draws = to
        word = (
            self._running[node]
            | node << self._layout.slot_count + records.TARGET_SHIFT
            | closes << records.CLOSES_SHIFT
            | pauses << records.PAUSES_SHIFT
            | len(arcs) << records.INDEX_SHIFT
        )
        requests = np.zeros(records.MAX_SLOTS, dtype=np.uint32)
        requests[: len(draws)] = [self._requests[draw] for draw in draws]
        arcs.append((word, threshold, requests.view(np.uint64), len(draws), stay, passage))


def _with_accidental_ties(first_arc: Any) -> Any:
    """Where clocks with densities meet by rounding, the lowest slot ends now and the other next."""
    ended = np.arange(first_arc.shape[1])
    filled = np.where(first_arc < 0, first_arc[:, ended & -ended], first_arc)
    return np.maximum(filled, 0).astype(np.uint32).reshape(-1)
