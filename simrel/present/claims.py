"""The verdicts of `verify`, for a terminal."""

from collections.abc import Sequence

from rich.text import Text

from simrel.present.numbers import with_uncertainty
from simrel.present.tables import literal, print_table, row_label, row_notes
from simrel.study.claims.reference_values import describe, written
from simrel.study.claims.verifying import VERDICTS, Verified
from simrel.study.results import Result

_COLOURS = {"confirmed": "green", "refuted": "bold red", "undecided": "yellow"}


def show_claims(result: Result[Verified]) -> None:
    if cells := [row for row in result if row.printed is not None]:
        _show_cells(result.model, cells)
        print()
    notes, summary = row_notes(result), result.details["summary"]
    for measure in summary:
        own = [row for row in result if row.measure == measure and not row.printed]
        if refuted := [row for row in own if row.verdict == "refuted"]:
            notes.append(_counterexample(max(refuted, key=_wrongness)))
    for cause in result.details["causes"]:
        where = f" at {cause['where']}" if cause["where"] else ""
        notes.append(
            f"{cause['measure']}{where}: {cause['reproduced']} of {cause['refuted']} refuted "
            f"values come back if {cause['description']}."
        )
    explained = {cause["measure"] for cause in result.details["causes"]}
    if unknown := [name for name in summary if summary[name]["refuted"] and name not in explained]:
        notes.append(f"{', '.join(unknown)}: none of the usual slips gives the refuted values.")
    rows = [
        [name, *(str(counts[verdict]) for verdict in VERDICTS)] for name, counts in summary.items()
    ]
    print_table(f"{result.model}: summary", ["measure", *(f">{v}" for v in VERDICTS)], rows, notes)


def _ours(row: Verified) -> str:
    return with_uncertainty(row.value, max(row.error or 0, (row.tolerance or 0) / 5), 0)


def _show_cells(title: str, cells: Sequence[Verified]) -> None:
    names = [
        name for name in cells[0].parameters if len({row.parameters[name] for row in cells}) > 1
    ]
    measures = list(dict.fromkeys(row.measure for row in cells))
    rows: list[list[str | Text]] = [
        [
            row_label(row),
            *(written(row.parameters[name]) for name in names),
            str(row.printed),
            _ours(row),
            "-" if row.difference is None else f"{row.difference:+.2g}",
            literal(row.verdict, _COLOURS[row.verdict]),
        ]
        for row in sorted(cells, key=lambda row: measures.index(row.measure))
    ]
    headers = [f">{name}" for name in (*names, "printed", "ours", "difference")]
    print_table(title, ["measure", *headers, "verdict"], rows, [])


def _wrongness(row: Verified) -> float:
    return (
        float("inf") if row.difference is None else abs(row.difference) / (row.tolerance or 1e-300)
    )


def _counterexample(row: Verified) -> str:
    claimed = "no real value" if row.claimed is None else f"{row.claimed:.10g}"
    return (
        f"Worst counterexample for {row_label(row)}: at {describe(row.parameters)} "
        f"the formula gives {claimed}, and the right value is {_ours(row)}."
    )
