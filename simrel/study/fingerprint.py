"""Says what a simulation is of, so that a checkpoint is never used for another."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from simrel.estimate.distributions import Statistic
from simrel.estimate.simulation import Effort
from simrel.model.description import Description
from simrel.model.measures import Key, Measures
from simrel.model.resolved import ResolvedModel
from simrel.model.schema import to_tables

#: A law is known by its quantiles at these chances, which reach into both tails.
_CHANCES = (0.001, 0.11, 0.37, 0.63, 0.89, 0.999)


def fingerprint_of(
    description: Description,
    model: ResolvedModel,
    rows: Sequence[Key | Statistic],
    engine: str,
    effort: Effort,
) -> dict[str, Any]:
    """Describes a simulation. Each key completes "it is the checkpoint of another …"."""
    # Defaults are left out, so that a key added in a later version changes nothing.
    tables = to_tables(description, defaults=False)
    tables = {key: value for key, value in tables.items() if key not in ("name", "time_unit")}
    # The text alone would miss a changed file of observed times, or a scipy object.
    laws = [[f"{x:.8g}" for x in (law.mean, *law.ppf(_CHANCES))] for law in model.laws.values()]
    text = json.dumps([tables, laws], default=lambda _: None)
    return {
        "model": hashlib.sha256(text.encode()).hexdigest(),
        "set of measures or times": _keys_of(model.measures, rows),
        "engine or method": [engine, effort.method],
        "number of replications": effort.runs,
        "precision": effort.precision and [effort.precision, effort.confidence],
    }


def _keys_of(measures: Measures, rows: Sequence[Key | Statistic]) -> list[Key]:
    """Lists the rows. The default measures are those of the first release, whatever was added."""
    keys = [row for row in rows if not isinstance(row, Statistic)]
    times = list(dict.fromkeys(key.time for key in keys if key.time is not None))
    if keys == measures.select(None, times):
        keys = [key for key in keys if not measures.is_later(key.measure)]
    return keys + [row.key for row in rows if isinstance(row, Statistic)]
