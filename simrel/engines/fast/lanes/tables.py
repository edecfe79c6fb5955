"""Turns a layout into the lane kernel's table for one experiment."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from analytic.collector import collector_paused
from analytic.process import FRESH, Rewards, Status
from simrel.engines.fast.lanes import records
from simrel.engines.fast.lanes.layout import Arc, Layout
from simrel.engines.fast.lanes.moves import Columns, Effect, Moves, Source
from simrel.engines.fast.rewards import reward_matrix
from simrel.engines.fast.tabulation import smoothed, tabulate
from simrel.engines.fast.variates import CELL_STRIDE, Tables
from simrel.errors import NoAnswerError
from simrel.estimate.engine import Cycles, Experiment, FirstFailure, Horizon, reward_widths
from simrel.model.laws import Law
from simrel.model.laws.continuous import Exponential

#: A pilot run's columns: the time, the endless stay of a run at rest, other passages, and then the
#: arrivals at each regeneration point.
ELAPSED, AT_REST, ELSEWHERE, FIRST_POINT = range(4)


class Prepared(NamedTuple):
    table: records.Table
    #: A sparse matrix from the output's columns to the fields of `Sums`, laid end to end.
    to_sums: Any
    #: Where each field but the first begins.
    field_starts: Any


def sources_of(laws: Sequence[Law]) -> tuple[Tables, list[Source]]:
    """Tabulates the laws. Raises NoAnswerError if there are more than a move can name."""
    # The kernel rounds, since a table of whole values would be nearly all pieces.
    smooth = [smoothed(law) for law in laws]
    # Lanes draw even when nothing needs it, so there must be a table.
    tables, first_cells, factors = tabulate([law for law, _ in smooth] or [Exponential(1.0)])
    if max(first_cells) // CELL_STRIDE >= records.MOST_LAWS:
        raise NoAnswerError("too many laws for lanes.")
    return tables, [
        Source(cell // CELL_STRIDE << records.LAW_SHIFT | (records.ROUNDS if rounds else 0), factor)
        for cell, factor, (_, rounds) in zip(first_cells, factors, smooth, strict=False)
    ]


@collector_paused()
def prepare(layout: Layout, sources: Sequence[Source], experiment: Experiment | None) -> Prepared:
    """Builds the table for an experiment, or with None, for a pilot run."""
    process, tallied = layout.process, isinstance(experiment, Cycles | Horizon)
    states = [process.states[node.state] for node in layout.nodes]
    stay_kinds = _number(state.rate_rewards if tallied else () for state in states)
    passage_kinds = _number([(), *(arc.branch.impulse_rewards for arc in layout.arcs if tallied)])
    stays = [stay_kinds[state.rate_rewards if tallied else ()] for state in states]
    first_point = len(stay_kinds) + len(passage_kinds)
    columns, width = Columns(stays, stays, len(stay_kinds)), first_point + len(stay_kinds) + 1
    if experiment is None:
        columns = Columns(stays, [AT_REST] * len(stays), ELSEWHERE)
        width = FIRST_POINT + len(process.states)
    point = experiment.point if isinstance(experiment, Cycles) else process.initial[0][0]
    assert isinstance(point, int)
    start, failed = layout.entry(point), [state.status == Status.FAILED for state in states]

    def effect_of(arc: Arc) -> Effect:
        arrival, branch = (arc.target, arc.draws), arc.branch
        regenerates = all(origin == FRESH for origin in branch.origins)
        if experiment is None:
            return Effect(arrival, FIRST_POINT + branch.target if regenerates else ELSEWHERE, False)
        passage = len(stay_kinds) + passage_kinds.get(branch.impulse_rewards, 0)
        if isinstance(experiment, Cycles):
            return Effect(arrival, passage, regenerates and branch.target == point)
        fails = failed[arc.target] and not failed[arc.source]
        recovers = failed[arc.source] and not failed[arc.target]
        return Effect(start if fails and not tallied else arrival, passage, fails, recovers)

    table = records.Table(
        layout.slot_count,
        *Moves(layout, sources, start, effect_of, columns).arrays(),
        rounds=any(source.bits & records.ROUNDS for source in sources),
        tosses=any(arc.branch.probability < 1 for arc in layout.arcs),
        tallies=not isinstance(experiment, FirstFailure),
        first_point=first_point,
        width=width,
    )
    widths = reward_widths(experiment, len(process.rate_rewards), len(process.impulse_rewards))
    to_rate, to_impulse, to_point, survivors = starts = np.cumsum([1, *widths])
    feeds = [
        *(((ELAPSED, 1.0), *_shifted(kind, to_rate)) for kind in stay_kinds),
        *(_shifted(kind, to_impulse) for kind in passage_kinds),
        *(_shifted(kind, to_point) if survivors > to_point else () for kind in stay_kinds),
        ((survivors, 1.0),),
    ]
    return Prepared(table, reward_matrix(feeds, survivors + 1).T.tocsr(), starts)


def _shifted(rewards: Rewards, first: int) -> Rewards:
    return tuple((first + index, amount) for index, amount in rewards)


def _number(items: Iterable[Hashable]) -> dict[Any, int]:
    return {item: index for index, item in enumerate(dict.fromkeys(items))}
