"""What a fit returns."""

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from analytic.global_state import GLOBAL_STATE_LOCK
from simrel.data.sample import Sample
from simrel.errors import suggestion
from simrel.model.fitting.fitted import FittedLaw
from simrel.study.fitting import recommending
from simrel.study.results import RESULT_FORMAT
from simrel.version import __version__

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {"index": False, "na_rep": "", "float_format": "{:.7g}".format}


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
    """The fitted laws, best first. `result["weibull"]` and `result[0]` give one each."""

    data: str
    columns: Mapping[str, str]
    sample: Sample
    confidence: float
    rows: Sequence[FittedLaw]
    #: The reason for each law that could not be fitted.
    not_fitted: Mapping[str, str]
    warnings: Sequence[str]
    #: The unit of the times, if the data name one.
    unit: str | None = None
    #: Sentences on how the data were read, such as which words marked a failure.
    reading_notes: Sequence[str] = ()

    @property
    def best(self) -> FittedLaw:
        return self.rows[0]

    @property
    def observations(self) -> dict[str, int]:
        return {kind: part.size for kind, part in self.sample.kinds.items()}

    @property
    def alike(self) -> list[str]:
        """The best law and those that fit about as well. It is empty if the best stands alone."""
        return [row.law for row in recommending.alike(self.rows)]

    @property
    def interval_method(self) -> str:
        return "profile likelihood" if self.sample.failures else "the chance of no failure"

    def __iter__(self) -> Iterator[FittedLaw]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, law: object) -> bool:
        return any(row.law == law for row in self.rows)

    def __getitem__(self, key: str | int) -> FittedLaw:
        if not isinstance(key, str):
            return self.rows[key]
        by_law = {row.law: row for row in self.rows}
        if key in self.not_fitted:
            raise KeyError(f"{key} was not fitted: {self.not_fitted[key]}")
        if key not in by_law:
            raise KeyError(f"the result has no {key!r}.{suggestion(key, by_law)}")
        return by_law[key]

    def records(self) -> list[dict[str, Any]]:
        """One for each parameter of each law."""
        records = []
        for row in self.rows:
            whole = {
                name: getattr(row, name)
                for name in ("log_likelihood", "aicc", "delta_aicc", "line", "note")
            }
            for name, value in row.parameters.items():
                low, high = row.intervals.get(name, (None, None))
                own = {"law": row.law, "parameter": name, "value": value, "low": low, "high": high}
                records.append(own | whole)
        return records

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        with GLOBAL_STATE_LOCK:
            return pd.DataFrame(self.records())

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {
            "format": RESULT_FORMAT,
            "simrel": __version__,
            "data": self.data,
            "columns": dict(self.columns),
            "unit": self.unit,
            "failed": self.sample.failures,
            "running": self.observations["right_censored"],
            "reading_notes": list(self.reading_notes),
            "observations": self.observations,
            "confidence": self.confidence,
            "interval_method": self.interval_method,
            "warnings": list(self.warnings),
            "results": [row.to_dict() for row in self.rows],
            "alike": self.alike,
            "advice": recommending.advice(self.rows),
            "not_fitted": dict(self.not_fitted),
        }

    def how_read(self) -> list[str]:
        """Returns sentences on the columns, the unit, and how many units failed."""
        columns = ", ".join(f"{part} = {title!r}" for part, title in self.columns.items())
        running = self.observations["right_censored"]
        return [
            f"Columns: {columns}.",
            f"{self.sample.failures:,} failed and {running:,} still running or suspended. "
            f"Times are in {self.unit or 'the unit of the data'}.",
            *self.reading_notes,
        ]

    def remarks(self) -> list[str]:
        return [
            *recommending.advice(self.rows),
            *(f"{row.law}: {row.note}" for row in self.rows if row.note),
            *(f"{law} was not fitted: {reason}" for law, reason in self.not_fitted.items()),
        ]

    def _footer(self) -> list[str]:
        level = f"Intervals: {100 * self.confidence:.10g}%, by {self.interval_method}."
        warnings = (f"Warning: {text}" for text in self.warnings)
        return [*self.how_read(), level, *self.remarks(), *warnings]

    def __repr__(self) -> str:
        table = self.to_frame().drop(columns="note").to_string(**_SHOWN)
        return "\n".join([table, *self._footer()])

    def _repr_html_(self) -> str:
        table: str = self.to_frame().drop(columns="note").to_html(**_SHOWN)
        return table + "".join(f"<p>{html.escape(text)}</p>" for text in self._footer())
