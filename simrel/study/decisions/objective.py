"""One measure as a function of what is varied, for the studies that search."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from simrel.errors import InputError, NoAnswerError
from simrel.model.measures import Key
from simrel.study import arguments
from simrel.study.decisions.axes import extremes
from simrel.study.decisions.evaluating import Evaluation, Evaluator, Request
from simrel.study.decisions.rows import Decision, PointType
from simrel.study.decisions.variants import ModelVariants, describe

Answer = TypeVar("Answer")
#: About how many models a search tries after its scan.
_REFINEMENTS = 25


class _Unsolved(NoAnswerError):
    """The analytic methods do not reach one of the models."""


class StoppedError(Exception):
    """The workers have stopped, so the search must make do with the evaluations that it has."""


class Objective:
    """Evaluates one measure at the points that a search asks for, and remembers the values."""

    def __init__(
        self, variants: ModelVariants, evaluator: Evaluator, measure: str, at: arguments.Times
    ) -> None:
        self.variants, self.evaluator = variants, evaluator
        keys = arguments.select_rows(variants.base, [measure], at)
        timed = [key for key in keys if key.time is not None]
        if len(timed) > 1:
            raise InputError("give one time with --at, or none for the long run.")
        if not timed and at is not None and at != [] and at != ():
            raise InputError(f"{measure} has no value at a time: leave out --at.")
        self.key: Key = (timed or keys)[0]
        self.label = f"{measure}({self.key.time:.12g})" if timed else measure
        self.simulated = False
        #: Everything that has been tried, with the values in each row's `parameters`.
        self.evaluations: dict[tuple[Any, ...], Evaluation] = {}

    def search(
        self,
        scan: Callable[[bool], list[dict[str, Any]]],
        refine: Callable[[list[Evaluation]], Answer],
    ) -> Answer:
        """Scans and refines, all with one engine. `scan` is told whether that one simulates."""
        if self.evaluator.may_solve:
            try:
                return refine(self._read_all(scan(False)))
            except _Unsolved as error:
                if not self.evaluator.may_simulate:
                    raise NoAnswerError(str(error)) from None
        points = scan(True)
        self.simulated, self.evaluations = True, {}
        pilots = [self.variants.at(point) for point in extremes(points)]
        self.evaluator.plan(pilots, [self.key], len(points) + _REFINEMENTS)
        return refine(self._read_all(points))

    def _read_all(self, points: Sequence[Mapping[str, Any]]) -> list[Evaluation]:
        """Reads a scan, whose points are independent and so can be spread over the workers."""
        self.evaluator.workers.expect(len(points) + _REFINEMENTS)
        found: dict[int, Evaluation] = {}
        checked = 0
        try:
            for number, evaluation in self._evaluate(points):
                found[number] = evaluation
                # Points are judged in order, so that an error names the same one on any workers.
                while checked in found:
                    self._require_value(found[checked])
                    checked += 1
        finally:
            for number in sorted(found):
                if not found[number].out_of_reach:
                    self.evaluations[tuple(points[number].values())] = found[number]
        if len(found) < len(points):
            raise StoppedError
        return [found[number] for number in range(len(points))]

    def read(self, values: Mapping[str, Any]) -> Evaluation:
        place = tuple(values.values())
        if place not in self.evaluations:
            self.evaluations[place] = self.measure(values)
        return self.evaluations[place]

    def measure(self, values: Mapping[str, Any], independent: bool = False) -> Evaluation:
        """Evaluates one point, or raises StoppedError if the workers have stopped."""
        if not (found := dict(self._evaluate([values], independent))):
            raise StoppedError
        self._require_value(found[0])
        return found[0]

    def _evaluate(
        self, points: Sequence[Mapping[str, Any]], independent: bool = False
    ) -> Iterator[tuple[int, Evaluation]]:
        evaluator, keys, models = self.evaluator, [self.key], map(self.variants.at, points)
        if self.simulated:
            requests = (evaluator.comparable(model, keys) for model in models)
            answers = evaluator.simulate(requests, len(points), independent)
        else:
            answers = evaluator.solve((Request(model, keys) for model in models), len(points))
        for number, (evaluation,) in answers:
            row = dataclasses.replace(evaluation.row, parameters=dict(points[number]))
            yield number, evaluation._replace(row=row)

    def _require_value(self, evaluation: Evaluation) -> None:
        if evaluation.out_of_reach:
            problem, row = NoAnswerError if self.simulated else _Unsolved, evaluation.row
            raise problem(f"{self.label} has no value at {describe(row.parameters)}: {row.note}")

    def with_points_tried(self, result: Decision[PointType]) -> Decision[PointType]:
        """Adds what a picture of the search needs."""
        dimensions = {name: self.variants.dimension_of(name) for name in result.parameters}
        return dataclasses.replace(
            result,
            details={**result.details, "dimensions": dimensions},
            tried=[evaluation.row for evaluation in self.evaluations.values()],
        )

    def why_unfinished(self) -> str:
        tried = len(self.evaluations)
        return f"The search {self.evaluator.workers.stopped} after trying {tried:,} of its points."
