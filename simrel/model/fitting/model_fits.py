"""Collects the fitted laws of a model while it is resolved."""

from collections.abc import Mapping, Sequence

from simrel.data.durations import unit_named
from simrel.errors import InputError
from simrel.model.fitting.fitted import FittedLaw
from simrel.model.laws.base import Law

#: For the dotted keys of fitted laws, a point in the coordinates of each one's likelihood.
Points = Mapping[str, Sequence[float]]


class ModelFits:
    def __init__(self, points: Points | None = None, time_unit: str | None = None) -> None:
        #: The model's unit of time, in which data that name a unit of their own are read.
        self.time_unit = time_unit
        self._points = points or {}
        #: By dotted key. The parts of a mixture add their number to its key, from 0.
        self.by_key: dict[str, FittedLaw] = {}
        #: Each warning, and the first key that it concerns.
        self.warnings: dict[str, str] = {}

    def use(self, key: str, fitted: FittedLaw, warnings: Sequence[str] = ()) -> Law:
        """Notes a fit, and returns its law: the best one, unless its key was given a point."""
        if fitted.mean_at_least is not None:
            raise InputError(
                "the data have no failures, so they give a bound and no best law. For a cautious "
                f'model, write the law at that bound: "{fitted.line}".'
            )
        self.by_key[key] = fitted
        if fitted.unit and self.time_unit and unit_named(self.time_unit) != fitted.unit:
            warnings = [f"the fit is in {fitted.unit}, but the model is in {self.time_unit}."]
        for warning in warnings:
            self.warnings.setdefault(warning, key)
        return fitted.law_at(self._points.get(key, fitted.likelihood.best))
