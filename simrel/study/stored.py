"""`load_result`: a result read back from its JSON."""

import copy
import dataclasses
import json
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simrel.errors import InputError
from simrel.model.loading import resolve
from simrel.model.overview import Overview, overview_of
from simrel.study.claims.verifying import Verified
from simrel.study.decisions.rows import Crossing, Decision, Difference, Elasticity, Point
from simrel.study.result_json import (
    Source,
    restore_exact,
    source_in,
    warn_of_losses,
    with_infinities,
)
from simrel.study.results import RESULT_FORMAT, Check, Comparison, Estimate, Result, Solution
from simrel.study.solving import INFINITE
from simrel.study.uncertainty.rows import Interval, Uncertainty

_REQUIRED = ("model", "time_unit", "engine", "complete", "warnings", "results")
_NOT_DETAILS = (*_REQUIRED, "format", "simrel", "sources", "exact", "samples", "tried")
_ROWS_OF_DECISIONS = {"breakeven": Crossing, "sensitivity": Elasticity, "compare": Difference}


def load_result(source: str | os.PathLike[str] | Mapping[str, Any]) -> Result[Any]:
    """Reads a result that `Result.save` or `--format json` wrote, in this or an earlier release.

    Parameters
    ----------
    source : str, path or dict
        The path of the JSON file, or what `Result.to_dict` gave.

    Returns
    -------
    Result
        It can be printed and plotted as the original can. Its `source` is the model, or None if
        the file does not carry one.

    Raises
    ------
    InputError
        If the file cannot be read, or holds no result. The JSON of `fit`, `formula` and `trace`
        is of other kinds.

    Examples
    --------
    >>> import simrel
    >>> result = simrel.solve("two-stage-repair", measures="mtsf")
    >>> stored = simrel.load_result(result.save("result.json"))
    >>> stored == result == simrel.solve(stored.source, measures="mtsf")
    True
    """
    if isinstance(source, Mapping):
        label, folder, content = "the dict", Path.cwd(), copy.deepcopy(dict(source))
    elif isinstance(source, str | os.PathLike):
        label, folder, content = os.fspath(source), Path(source).absolute().parent, _read(source)
    else:
        raise InputError(f"a stored result is a path or a dict, not {type(source).__name__}.")
    _check_kind(label, content)
    try:
        result = _result_in(content, folder)
        warn_of_losses(content.get("sources", ()))
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{label}: this result is damaged: {what}.") from None
    return result


def _read(path: str | os.PathLike[str]) -> Any:
    if not os.path.isfile(path):
        raise InputError(f"{os.fspath(path)[:200]}: there is no such file.")
    try:
        # From bytes, json also reads the UTF-16 that PowerShell's `>` writes.
        return json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON: {error}.") from None


def _check_kind(label: str, content: Any) -> None:
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > RESULT_FORMAT and "simrel" in content:
        raise InputError(
            f"{label}: this version reads results of format {RESULT_FORMAT}, not {version}; "
            "upgrade simrel."
        )
    if version != RESULT_FORMAT or not all(key in content for key in _REQUIRED):
        raise InputError(
            f"{label}: this is no result with rows of measures, as solve, simulate and the other "
            "studies give. Read the JSON of fit, formula or trace with json.load."
        )


def _result_in(content: dict[str, Any], folder: Path) -> Result[Any]:
    entries, extras = content["results"], dict[str, Any]()
    kind, row_kind = _kinds_of(content)
    for entry in entries:
        # Earlier releases marked an infinity only by its note.
        if entry["value"] is None and entry.get("note") == INFINITE:
            entry["value"] = math.inf
    restore_exact(entries, content.get("exact", ()))
    if kind is Uncertainty:
        samples = content.get("samples") or [()] * len(entries)
        extras["samples"] = [np.array(sample, dtype=float) for sample in samples]
    if kind is Decision:
        extras["tried"] = _rows(Point, content.get("tried", ()))
    source = source_in(content.get("sources", ()), folder)
    return kind(
        model=content["model"],
        time_unit=content["time_unit"],
        engine=content["engine"],
        rows=_rows(row_kind, entries),
        complete=content["complete"],
        details=with_infinities({k: v for k, v in content.items() if k not in _NOT_DETAILS}),
        warnings=content["warnings"],
        overview=Overview() if row_kind is Verified else _overview(source),
        source=source,
        **extras,
    )


def _kinds_of(content: Mapping[str, Any]) -> tuple[type[Result[Any]], type]:
    if content.get("study") == "uncertainty":
        return Uncertainty, Interval
    if "study" in content:
        return Decision, _ROWS_OF_DECISIONS.get(content["study"], Point)
    if "causes" in content:
        return Result, Verified
    if "verdict" in content:
        return Check, Comparison
    return Result, Estimate if "stderr" in content["results"][0] else Solution


def _rows(kind: type, entries: Sequence[Mapping[str, Any]]) -> list[Any]:
    """A field that a later release has added is passed over."""
    fields = {field.name: field.type for field in dataclasses.fields(kind)}
    rows = []
    for entry in entries:
        values = {name: value for name, value in entry.items() if name in fields}
        for name, value in values.items():
            if name == "parameters":
                values[name] = with_infinities(value)
            elif fields[name] == float | None and not isinstance(value, int | float | None):
                raise TypeError(f"{name} = {value!r} is no number")
        rows.append(kind(**values))
    return rows


def _overview(source: Source) -> Overview:
    model = source[0] if isinstance(source, tuple) else source
    # Without its data files a result is still whole, but its pictures choose other measures.
    with suppress(InputError):
        if model is not None:
            return overview_of(resolve(model))
    return Overview()
