"""Writes the parts of a result for which JSON has no form, and reads them back."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from simrel.errors import InputError, SimrelWarning
from simrel.model.data_files import relative_files
from simrel.model.description import Description, Origin
from simrel.model.loading import as_written
from simrel.model.saving import file_tables, folder_of
from simrel.study.near_one import NearOne, with_complement

#: The model of a result, the two of a comparison, or None if it is not known.
Source = Description | tuple[Description, ...] | None


def spelt_out(value: Any) -> Any:
    """Writes "inf" for each infinite setting, which JSON can hold and `set` takes back."""
    if isinstance(value, Mapping):
        return {name: spelt_out(item) for name, item in value.items()}
    if isinstance(value, list):
        return [spelt_out(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def with_infinities(value: Any) -> Any:
    """Undoes `spelt_out`."""
    if isinstance(value, dict):
        return {name: with_infinities(item) for name, item in value.items()}
    if isinstance(value, list):
        return [with_infinities(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value


def finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def row_entries(rows: Sequence[Any]) -> list[dict[str, Any]]:
    return [
        {
            name: finite(spelt_out(value) if name == "parameters" else value)
            for name, value in dataclasses.asdict(row).items()
        }
        for row in rows
    ]


def exact_entries(rows: Sequence[Any]) -> Iterator[dict[str, Any]]:
    """Describes each number that the rows' entries lose: an infinity, or the digits after 1."""
    for index, row in enumerate(rows):
        for name, value in vars(row).items():
            place = {"row": index, "field": name}
            if isinstance(value, NearOne):
                yield place | {"one_minus": value.complement, "error": finite(value.error)}
            elif isinstance(value, float) and math.isinf(value):
                yield place | {"value": str(value)}


def restore_exact(rows: Sequence[dict[str, Any]], entries: Sequence[Mapping[str, Any]]) -> None:
    for entry in entries:
        row, name = rows[entry["row"]], entry["field"]
        if "one_minus" in entry:
            row[name] = with_complement(row[name], entry["one_minus"], entry["error"])
        else:
            row[name] = float(entry["value"])


def source_entries(source: Source) -> list[dict[str, Any]]:
    models = () if source is None else source if isinstance(source, tuple) else (source,)
    return [_source_entry(model) for model in models]


def _source_entry(model: Description) -> dict[str, Any]:
    file = Path(model._origin.label).name if model._origin else "model"
    try:
        tables, losses = file_tables(model)
    except InputError as error:
        return {"file": file, "toml": None, "notes": [f"The model is left out of JSON. {error}"]}
    entry = {"file": file, "toml": tomli_w.dumps(tables), "notes": losses}
    # A result may be passed on, so it names a folder only if the model needs one.
    if files := relative_files(tables):
        entry |= {"folder": str(folder_of(model)), "data": list(dict.fromkeys(files))}
    return entry


def warn_of_losses(entries: Sequence[Mapping[str, Any]]) -> None:
    for note in (note for entry in entries for note in entry["notes"]):
        warnings.warn(note, SimrelWarning, stacklevel=3)


def source_in(entries: Sequence[Mapping[str, Any]], beside: Path) -> Source:
    """Data files that are no longer where they were are looked for `beside` the result."""
    models = []
    for entry in entries:
        if entry["toml"] is None:
            return None
        folder = Path(entry.get("folder", beside))
        if not all((folder / file).exists() for file in entry.get("data", ())):
            folder = beside
        models.append(as_written(Origin(entry["file"], folder, entry["toml"])))
    return tuple(models) if len(models) > 1 else next(iter(models), None)
