"""The verdicts of `verify`, for a terminal."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from rich.text import Text

from simrel.present.numbers import with_uncertainty
from simrel.present.tables import literal, print_table, row_label, row_notes
from simrel.study.claims.reference_values import RIGHT_SIDE, describe, written
from simrel.study.claims.verifying import VERDICTS, Verified
from simrel.study.results import Result

_COLOURS = {"confirmed": "green", "refuted": "bold red", "undecided": "yellow"}
#: More points than this are counted, and not listed.
_MOST_LISTED = 4
_SIDES = {"high": ", always too high", "low": ", always too low", "both": ""}


def show_claims(result: Result[Verified]) -> None:
    if cells := [row for row in result if row.printed is not None]:
        _show_cells(result.model, cells)
        print()
    notes, summary = row_notes(result), result.details["summary"]
    wrong_lines, approximations = result.details["wrong_lines"], result.details["approximations"]
    notes += [_wrong_line(line, index == 0) for index, line in enumerate(wrong_lines)]
    located = {line["name"] for line in wrong_lines if line["follows_from"] or line["meaning"]}
    located |= {row.measure for row in result if row.method == RIGHT_SIDE}
    for measure in summary:
        own = [row for row in result if row.measure == measure and not row.printed]
        refuted = [row for row in own if row.verdict == "refuted"]
        if refuted and measure not in located:
            notes.append(_counterexample(max(refuted, key=_wrongness)))
    notes += [_approximation(found) for found in approximations]
    for cause in result.details["causes"]:
        where = f" at {cause['where']}" if cause["where"] else ""
        notes.append(
            f"{cause['measure']}{where}: {cause['reproduced']} of {cause['refuted']} refuted "
            f"values come back if {cause['description']}."
        )
        notes += _alternatives(cause["alternatives"])
    explained = {cause["measure"] for cause in result.details["causes"]} | located
    searches = result.details["searches"].items()
    notes += [_no_cause(name, **search) for name, search in searches if name not in explained]
    rows = [
        [name, *(str(counts[verdict]) for verdict in VERDICTS)] for name, counts in summary.items()
    ]
    print_table(f"{result.model}: summary", ["measure", *(f">{v}" for v in VERDICTS)], rows, notes)


def _alternatives(others: Sequence[str]) -> list[str]:
    notes = [f"  They come back as well if {other}." for other in others[:_MOST_LISTED]]
    if len(others) > _MOST_LISTED:
        notes.append(f"  JSON lists {len(others) - _MOST_LISTED} more that are as good.")
    return notes


def _no_cause(measure: str, tried: int, cut_short: bool, too_few_digits: bool) -> str:
    note = f"{measure}: no slip gives the refuted values beyond luck, of {tried:,} tried."
    if too_few_digits:
        note += " More cells or digits would let more be tried."
    if cut_short:
        note += " The search was cut short, as the model is too large or too slow to solve."
    return note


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


def _wrong_line(line: Mapping[str, Any], is_first: bool) -> str:
    place = f"line {line['line']}"
    if earlier := line["follows_from"]:
        return f"{line['name']} ({place}) is wrong only because of {', '.join(earlier)}."
    claimed, value = (
        "no finite value" if number is None else f"{number:.10g}"
        for number in (line["claimed"], line["value"])
    )
    where = describe(line["parameters"] | ({} if line["time"] is None else {"t": line["time"]}))
    steps = f" The slip may be in {', '.join(line['steps'])}." if line["steps"] else ""
    return (
        f"{'The first' if is_first else 'Another'} wrong line is {place}: {line['text']}. "
        f"At {where} it gives {claimed}, and {line['meaning'] or 'the right value'} is {value}."
        f"{steps}"
    )


def _percent(share: float) -> str:
    return f"{Decimal(f'{100 * share:.2g}'):f}%"


def _approximation(found: Mapping[str, Any]) -> str:
    errors = dict.fromkeys(_percent(found[end]) for end in ("least_error", "largest_error"))
    from_one, is_formula = found["largest_error_from_one"], found["source"] == "formula"
    of_what = " of the distance from 1" if from_one and is_formula else ""
    extent = "" if found["all_close"] else " at most points"
    sentences = [
        f"{found['measure']}: the {found['source']} is close{extent}. Its refuted values "
        f"are out by {' to '.join(errors)}{of_what}{_SIDES[found['side']]}."
    ]
    if from_one and not is_formula:
        sentences.append(f"Their distance from 1 is out by up to {_percent(from_one)}.")
    if own := found["error_at_own_values"]:
        sentences.append(f"At the model's own values it is out by {_percent(own)}.")
    sentences += [_holds(holds, found["values"]) for holds in found["holds"]]
    if found["tolerance"]:
        for_all = found["tolerance_for_all"]
        rest = f", and {for_all:g} every claim" if for_all else ", but not every other claim"
        rest = "" if for_all == found["tolerance"] else rest
        sentences.append(f"--tolerance {found['tolerance']:g} would confirm it{rest}.")
    return " ".join(sentences)


def _holds(holds: Mapping[str, Any], values: int) -> str:
    start, count, region = f"It holds to {_percent(holds['to'])}", holds["count"], holds["region"]
    if count in (0, values):
        return f"{start} at {'every' if count else 'no'} point tested."
    where = ""
    if region:
        which = "those" if region["count"] == count else "among them all"
        where = f", {which} with {region['quantity']} {region['relation']} {region['bound']:.4g}"
    elif count <= _MOST_LISTED:
        where = f": {'; '.join(map(describe, holds['points']))}"
    return f"{start} at {count} of {values} points{where}."
