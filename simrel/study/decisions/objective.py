"""One measure as a function of what is varied, for the studies that search."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from simrel.errors import InputError, NoAnswerError
from simrel.model.measures import Key
from simrel.study import arguments
from simrel.study.decisions.appraising import Appraiser, Job, Reading
from simrel.study.decisions.axes import extremes
from simrel.study.decisions.family import Family, describe

Answer = TypeVar("Answer")
#: About how many models a search tries after its scan.
_REFINEMENTS = 25


class _Unsolved(NoAnswerError):
    """The analytic methods do not reach one of the models."""


class StoppedError(Exception):
    """The workers have stopped, so the search must make do with the readings that it has."""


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
                return refine(self._read_all(scan(False)))
            except _Unsolved as error:
                if not self.appraiser.may_simulate:
                    raise NoAnswerError(str(error)) from None
        points = scan(True)
        self.simulated, self.readings = True, {}
        pilots = [self.family.at(point) for point in extremes(points)]
        self.appraiser.plan(pilots, [self.key], len(points) + _REFINEMENTS)
        return refine(self._read_all(points))

    def _read_all(self, points: Sequence[Mapping[str, Any]]) -> list[Reading]:
        """Reads a scan, whose points are independent and so can be spread over the workers."""
        self.appraiser.workers.expect(len(points) + _REFINEMENTS)
        found: dict[int, Reading] = {}
        checked = 0
        try:
            for number, reading in self._evaluate(points):
                found[number] = reading
                # Points are judged in order, so that an error names the same one on any workers.
                while checked in found:
                    self._require_value(found[checked])
                    checked += 1
        finally:
            for number in sorted(found):
                if not found[number].out_of_reach:
                    self.readings[tuple(points[number].values())] = found[number]
        if len(found) < len(points):
            raise StoppedError
        return [found[number] for number in range(len(points))]

    def read(self, values: Mapping[str, Any]) -> Reading:
        place = tuple(values.values())
        if place not in self.readings:
            self.readings[place] = self.measure(values)
        return self.readings[place]

    def measure(self, values: Mapping[str, Any], afresh: bool = False) -> Reading:
        """Raises StoppedError if the study can evaluate nothing more."""
        if not (found := dict(self._evaluate([values], afresh))):
            raise StoppedError
        self._require_value(found[0])
        return found[0]

    def _evaluate(
        self, points: Sequence[Mapping[str, Any]], afresh: bool = False
    ) -> Iterator[tuple[int, Reading]]:
        appraiser, keys, models = self.appraiser, [self.key], map(self.family.at, points)
        if self.simulated:
            jobs = (appraiser.comparable(model, keys) for model in models)
            answers = appraiser.simulate(jobs, len(points), afresh)
        else:
            answers = appraiser.solve((Job(model, keys) for model in models), len(points))
        for number, (reading,) in answers:
            row = dataclasses.replace(reading.row, parameters=dict(points[number]))
            yield number, reading._replace(row=row)

    def _require_value(self, reading: Reading) -> None:
        if reading.out_of_reach:
            problem, row = NoAnswerError if self.simulated else _Unsolved, reading.row
            raise problem(f"{self.label} has no value at {describe(row.parameters)}: {row.note}")

    def why_unfinished(self) -> str:
        tried = len(self.readings)
        return f"The search {self.appraiser.workers.stopped} after trying {tried:,} of its points."
