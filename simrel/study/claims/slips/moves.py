"""Slips by which a cell holds the value of another point or another measure."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.study.claims.claim import Claim, Point
from simrel.study.claims.reference_values import written

#: What a cell is the value of.
Place = tuple[Point, Key]
#: The parameters at a point.
Parameters = Callable[[Point], Mapping[str, float]]


class Move(NamedTuple):
    description: str
    #: Gives None for a cell whose value would come from beyond the table's edge.
    apply: Callable[[Place], Place | None]


def _with(place: Place, values: Mapping[str, Any]) -> Place:
    return tuple((dict(place[0]) | dict(values)).items()), place[1]


RESET = Move(
    'every clock is redrawn at every event (memory = "reset")',
    partial(_with, values={"memory": "reset"}),
)


def with_ages(model: ResolvedModel) -> set[str]:
    """Returns the clocks whose ages matter."""
    return {clock for clock in model.laws if not (model.reset or model.is_memoryless(clock))}


def set_to(name: str, value: float) -> Move:
    return Move(f"{name} is {written(float(value))}", partial(_with, values={name: value}))


def scaled(parameters: Parameters, name: str, factor: float) -> Move:
    return Move(
        f"{name} is {written(float(factor))} times its stated value",
        lambda place: _with(place, {name: factor * parameters(place[0])[name]}),
    )


def complemented(parameters: Parameters, name: str) -> Move:
    return Move(
        f"the chances {name} and 1 − {name} are swapped",
        lambda place: _with(place, {name: 1 - parameters(place[0])[name]}),
    )


def exchanges(parameters: Parameters, names: Sequence[str]) -> Iterator[Move]:
    def exchange(one: str, other: str, place: Place) -> Place:
        values = parameters(place[0])
        return _with(place, {one: values[other], other: values[one]})

    for one, other in combinations(names, 2):
        yield Move(f"{one} and {other} are exchanged", partial(exchange, one, other))


def shifts(claims: Sequence[Claim], measure: str, model: ResolvedModel) -> Iterator[Move]:
    """Yields the ways in which a table's rows or columns may be out of place."""
    cells = [claim for claim in claims if claim.printed is not None]
    rows = list(dict.fromkeys((c.point, c.key) for c in cells if c.key.measure == measure))
    if not rows:
        return
    for other in dict.fromkeys(cell.key.measure for cell in cells):
        if other != measure:
            yield Move(f"the column holds {other}", partial(_of_measure, model, other))
    seen = []
    for description, sources in _shifted_rows(rows):
        if 2 * len(sources) >= len(rows) and sources not in seen:
            seen.append(sources)
            yield Move(description, sources.get)


def _of_measure(model: ResolvedModel, measure: str, place: Place) -> Place | None:
    (point, (_, time)), (in_long_run, at_a_time) = place, model.measures.names[measure]
    if at_a_time and time is not None:
        return point, Key(measure, time)
    return (point, Key(measure)) if in_long_run else None


def _shifted_rows(rows: list[Place]) -> Iterator[tuple[str, dict[Place, Place]]]:
    yield "each row holds the value of the row below", dict(pairwise(rows))
    yield "each row holds the value of the row above", dict(pairwise(rows[::-1]))
    # A table that was printed with a column for each value of a parameter.
    for name in dict(rows[0][0]):
        levels = list(dict.fromkeys(dict(point)[name] for point, _ in rows))
        for word, order in (("next", levels), ("previous", levels[::-1])):
            steps = dict(pairwise(order))
            sources = {
                row: _with(row, {name: steps[level]})
                for row in rows
                if (level := dict(row[0])[name]) in steps
            }
            yield f"each cell holds the value for the {word} {name}", sources
