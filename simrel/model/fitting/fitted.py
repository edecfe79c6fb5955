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
    """One law at the maximum of its likelihood. It may stand in a model in place of any law.

    Attributes
    ----------
    law : str
        The name of the law, such as "weibull".
    parameters : mapping
        Every argument of the law, whether it was estimated or fixed.
    intervals : mapping
        The two ends of the interval of each estimate. Where the data do not bound a parameter, an
        end is the limit of its range.
    log_likelihood : float
        The logarithm of the likelihood at `parameters`.
    aicc, delta_aicc : float or None
        AICc, and its excess over the least in the `Fit`. They are None if the data are too few.
    line : str
        The law as a model file has it.
    note : str or None
        What to bear in mind about this fit.
    fixed : tuple of str
        The parameters that were given, and not estimated.
    mean_at_least : float or None
        If nothing failed, the one-sided bound on the mean. The law is then the one at that bound.
    unit : str or None
        The unit of the times, if the data of a `Fit` name one.
    curve : Curve
        The logarithms of the law's density and tails.
    likelihood : Likelihood
        The likelihood of the data, from which `uncertainty` draws.

    Examples
    --------
    >>> import simrel
    >>> life = simrel.fit([10, 20, 30, 40], law="exponential").best
    >>> system = simrel.System(units=simrel.Units(count=2, life=life))
    >>> round(simrel.solve(system, measures="mtsf")["mtsf"].value, 3)
    50.0
    """

    law: str
    parameters: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    log_likelihood: float
    aicc: float | None
    delta_aicc: float | None = None
    line: str
    note: str | None = None
    fixed: tuple[str, ...] = ()
    mean_at_least: float | None = None
    unit: str | None = None
    curve: "Curve" = field(repr=False)
    likelihood: "Likelihood" = field(repr=False, compare=False)

    def parameters_at(self, point: Sequence[float]) -> dict[str, float]:
        """Gives the arguments of the law at a point of the likelihood.

        Parameters
        ----------
        point : sequence of float
            Coordinates of the `likelihood`. An Erlang law's number of stages may follow them.

        Returns
        -------
        dict
            Every argument by name, with those that are fixed.

        Examples
        --------
        >>> import simrel
        >>> life = simrel.fit([10, 20, 30, 40], law="exponential").best
        >>> round(life.parameters_at(life.likelihood.best)["rate"], 6)
        0.04
        """
        family = self.likelihood.family
        if len(point) > len(family.axes):
            return {**self.parameters_at(point[:-1]), "stages": round(point[-1])}
        return {**self.parameters, **family.values(point)}

    def law_at(self, point: Sequence[float]) -> Law:
        """Makes the law at a point of the likelihood.

        Parameters
        ----------
        point : sequence of float
            Coordinates of the `likelihood`. An Erlang law's number of stages may follow them.

        Returns
        -------
        Law
            The distribution, with any fixed parameters and shift.

        Examples
        --------
        >>> import simrel
        >>> life = simrel.fit([10, 20, 30, 40], law="exponential").best
        >>> round(life.law_at(life.likelihood.best).mean, 3)
        25.0
        """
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
        """Gives the fit as plain data.

        Returns
        -------
        dict
            The fields that JSON output has. An unbounded end of an interval is None.

        Examples
        --------
        >>> import simrel
        >>> life = simrel.fit([10, 20, 30, 40], law="exponential").best
        >>> life.to_dict()["line"]
        'exponential(rate=0.04)'
        """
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
