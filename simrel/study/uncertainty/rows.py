"""What `uncertainty` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from analytic.law import Floats
from simrel.study.result_json import finite, spelt_out
from simrel.study.results import Result, Row


@dataclass(frozen=True, kw_only=True)
class Interval(Row):
    """`value` is for the model as written, and `low` and `high` allow for its uncertain inputs."""

    low: float | None = None
    high: float | None = None
    median: float | None = None
    #: The design, where `vary` makes several.
    parameters: dict[str, Any] = field(default_factory=dict)
    #: In the row of a difference, the design that is subtracted.
    minus: str | None = None
    #: In the row of a difference, the share of the draws in which it is above 0.
    chance_positive: float | None = None
    #: The input with the largest share.
    main_input: str | None = None
    #: The share of the spread that each input causes by itself.
    shares: dict[str, float] = field(default_factory=dict)
    #: About how far the ends may be off because the draws and the runs are finitely many.
    low_error: float | None = None
    high_error: float | None = None
    #: The noise of simulation in `value`. It is no part of the interval.
    stderr: float | None = None
    method: str
    note: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Uncertainty(Result[Interval]):
    """The result of `uncertainty`: an `Interval` for each design and measure."""

    #: For each row, its equally likely values, one for each draw. It is empty without an interval.
    samples: Sequence[Floats] = field(default=(), compare=False)

    def _drawn_from(self) -> dict[str, list[Any]]:
        return {"samples": [list(map(finite, spelt_out(own.tolist()))) for own in self.samples]}

    @property
    def differences(self) -> list[Interval]:
        """The rows that give a design minus the first design.

        Returns
        -------
        list of Interval
            It is empty unless `vary` made several designs.

        Examples
        --------
        >>> import simrel
        >>> system = simrel.System(
        ...     uncertain={"life": "uniform(low=100, high=300)"},
        ...     units=simrel.Units(count=1, life="exponential(mean=life)"),
        ... )
        >>> result = simrel.uncertainty(system, measures="mtsf", vary="units.count=1,2", seed=1)
        >>> [(round(row.value), row.chance_positive) for row in result.differences]
        [(200, 1.0)]
        """
        return [row for row in self.rows if row.minus is not None]

    def records(self) -> list[dict[str, Any]]:
        """Gives the rows as flat dicts.

        Returns
        -------
        list of dict
            One for each row, with a key for each varied parameter and for each input's share.

        Examples
        --------
        >>> import simrel
        >>> system = simrel.System(
        ...     uncertain={"life": "uniform(low=100, high=300)"},
        ...     units=simrel.Units(count=1, life="exponential(mean=life)"),
        ... )
        >>> (record,) = simrel.uncertainty(system, measures="mtsf", seed=1).records()
        >>> round(record["share_of_life"], 2)
        1.0
        """
        records = super().records()
        for record in records:
            shares = record.pop("shares")
            record |= {f"share_of_{name}": shares.get(name) for name in self.details["inputs"]}
        return records
