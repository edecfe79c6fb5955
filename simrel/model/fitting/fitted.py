"""A law that was fitted to data, with the likelihood that says how well it is known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from simrel.model.laws.base import Law
from simrel.model.laws.catalogue import built_in_law
from simrel.model.laws.composite import shifted

if TYPE_CHECKING:
    from simrel.model.fitting.curves import Curve
    from simrel.model.fitting.likelihood import Likelihood


@dataclass(frozen=True, kw_only=True)
class FittedLaw:
    """One law at the maximum of its likelihood. It may stand in a model in place of any law."""

    law: str
    #: Every argument of the law, whether it was estimated or fixed.
    parameters: Mapping[str, float]
    #: An end is the limit of the parameter's range where the data do not bound it.
    intervals: Mapping[str, tuple[float, float]]
    log_likelihood: float
    #: None if there are too few observations for it.
    aicc: float | None
    delta_aicc: float | None = None
    #: The law as a model file has it.
    line: str
    note: str | None = None
    #: The parameters that were given, and not estimated.
    fixed: tuple[str, ...] = ()
    #: If nothing failed, the one-sided bound on the mean. The law is then the one at that bound.
    mean_at_least: float | None = None
    #: The unit of the times, if the data of a `Fit` name one.
    unit: str | None = None
    curve: "Curve" = field(repr=False)
    likelihood: "Likelihood" = field(repr=False, compare=False)

    def parameters_at(self, point: Sequence[float]) -> dict[str, float]:
        """Returns every argument of the law at these coordinates of the likelihood.

        An Erlang law's number of stages is no coordinate, but it may follow them.
        """
        family = self.likelihood.family
        if len(point) > len(family.axes):
            return {**self.parameters_at(point[:-1]), "stages": round(point[-1])}
        return {**self.parameters, **family.values(point)}

    def law_at(self, point: Sequence[float]) -> Law:
        """Makes the law at these coordinates of the likelihood, with any fixed parameters."""
        arguments = self.parameters_at(point)
        shift = arguments.pop("shift", 0.0)
        return shifted(built_in_law(self.law, arguments), shift)

    def __str__(self) -> str:
        return self.line

    @property
    def exact_line(self) -> str:
        """The `line` with all the digits of each parameter."""
        return f"{self.law}({', '.join(f'{n}={x!r}' for n, x in self.parameters.items())})"

    def to_dict(self) -> dict[str, Any]:
        """JSON has no infinity, so an unbounded end is None."""
        intervals = {
            name: [end if math.isfinite(end) else None for end in ends]
            for name, ends in self.intervals.items()
        }
        shown = {k: v for k, v in vars(self).items() if k not in ("curve", "likelihood", "unit")}
        return shown | {
            "parameters": dict(self.parameters),
            "intervals": intervals,
            "fixed": list(self.fixed),
        }


def fitted_law_in(written: object) -> FittedLaw | None:
    """Returns a fitted law itself, the best law of a whole `Fit`, and None for anything else."""
    best = getattr(written, "best", written)
    return best if isinstance(best, FittedLaw) else None
