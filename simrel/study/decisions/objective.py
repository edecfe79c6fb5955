"""One measure as a function of what is varied, for the studies that search."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from simrel.errors import InputError, NoAnswerError
from simrel.model.measures import Key
from simrel.study import arguments
from simrel.study.decisions.appraising import Appraiser, Reading
from simrel.study.decisions.axes import extremes
from simrel.study.decisions.family import Family, describe

Answer = TypeVar("Answer")
#: About how many models a search tries after its scan.
_REFINEMENTS = 25


class _Unsolved(NoAnswerError):
    """The analytic methods do not reach one of the models."""


class Objective:
    def __init__(
        self, family: Family, appraiser: Appraiser, measure: str, at: arguments.Times
    ) -> None:
        self.family, self.appraiser = family, appraiser
        keys = arguments.select_rows(family.base, [measure], at)
        timed = [key for key in keys if key.time is not None]
        if len(timed) > 1:
            raise InputError("give one time with --at, or none for the long run.")
        if not timed and at is not None and at != [] and at != ():
            raise InputError(f"{measure} has no value at a time: leave out --at.")
        self.key: Key = (timed or keys)[0]
        self.label = f"{measure}({self.key.time:.12g})" if timed else measure
        self.simulated = False
        #: Everything that has been tried, with the values in each row's `parameters`.
        self.readings: dict[tuple[Any, ...], Reading] = {}

    def search(
        self,
        scan: Callable[[bool], list[dict[str, Any]]],
        refine: Callable[[list[Reading]], Answer],
    ) -> Answer:
        """One engine serves a whole search. `scan` is told whether it is to be simulated."""
        if self.appraiser.may_solve:
            try:
                return refine([self.read(point) for point in scan(False)])
            except _Unsolved as error:
                if not self.appraiser.may_simulate:
                    raise NoAnswerError(str(error)) from None
        points = scan(True)
        pilots = [self.family.at(point) for point in extremes(points)]
        self.appraiser.plan(pilots, [self.key], len(points) + _REFINEMENTS)
        self.simulated, self.readings = True, {}
        return refine([self.read(point) for point in points])

    def read(self, values: Mapping[str, Any]) -> Reading:
        place = tuple(values.values())
        if place not in self.readings:
            self.readings[place] = self.measure(values)
        return self.readings[place]

    def measure(self, values: Mapping[str, Any], afresh: bool = False) -> Reading:
        model = self.family.at(values)
        if self.simulated:
            (reading,) = self.appraiser.simulate(model, [self.key], afresh)
        else:
            (reading,) = self.appraiser.solve(model, [self.key])
        if reading.out_of_reach:
            problem = NoAnswerError if self.simulated else _Unsolved
            raise problem(f"{self.label} has no value at {describe(values)}: {reading.row.note}")
        return reading._replace(row=dataclasses.replace(reading.row, parameters=dict(values)))
