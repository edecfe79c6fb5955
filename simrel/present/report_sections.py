"""What each part of the report says."""

import math
from collections.abc import Mapping, Sequence

from simrel.errors import InputError, NoAnswerError
from simrel.model.arrangement import block_diagram
from simrel.model.resolved import ResolvedModel
from simrel.present import tables
from simrel.present.numbers import percent, rough, with_uncertainty
from simrel.present.overviews import listings, main_rows
from simrel.present.pictures.blocks import block_figure
from simrel.present.pictures.curves import plot_curves
from simrel.present.pictures.diagrams import laid_out
from simrel.present.pictures.style import figure_bytes
from simrel.present.report_html import Markup, image, notes, section, table, tag
from simrel.study.results import Check, Comparison
from simrel.study.state_graph import StateGraph, state_graph

_MEANINGS = {
    "agree": "No measure differs between the methods by more than chance explains.",
    "disagree": "At least one measure differs between the methods by more than chance explains.",
    "inconclusive": "Nothing disagrees, but some measures could not be compared closely enough.",
}


def summary(result: Check) -> Markup:
    verdict = tag("strong", f"Verdict: {result.verdict}")
    words = f" ({tables.verdict_tally(result)}). {_MEANINGS[result.verdict]}"
    warnings = notes([*tables.minor_note(result), *(f"Warning: {w}" for w in result.warnings)])
    return tag("div", tag("p", verdict, words, kind=f"verdict {result.verdict}"), *warnings)


def _comparisons(result: Check) -> list[Markup]:
    rows = []
    for label, engines in tables.by_measure(result).items():
        verdict = tables.verdict_of(engines)
        simulated = [*_simulated(engines["fast"]), *_simulated(engines["simpy"])]
        marked = verdict if verdict == "agree" else tag("strong", verdict)
        rows.append([label, tables.analytic_cell(engines.get("analytic")), *simulated, marked])
    each = [">± stderr", ">z", ">within"]
    headers = ["measure", ">analytic", ">fast", *each, ">SimPy", *each, "verdict"]
    return [table(headers, rows), *notes(tables.row_notes(result))]


def cross_check(result: Check, brief: bool) -> Markup:
    """Makes the table of the check. If `brief`, a plant's minor measures are folded away."""
    details, shown = result.details, main_rows(result) if brief else result
    parts = _comparisons(shown)
    if len(shown) < len(result):
        parts.append(tag("details", tag("summary", "Every measure"), *_comparisons(result)))
    return section(
        "Cross-check",
        *parts,
        *notes(
            [
                f"Times are in {result.time_unit or 'the units of the model'}. Analytic method: "
                f"{tables.analytic_methods(result)}.",
                "z is the distance from the reference in standard errors. A relative gap larger "
                f"than “within” would not agree; above {percent(details['resolution'])} a "
                "comparison is inconclusive. The chance of any false disagreement is at most "
                f"{percent(details['false_alarm'])}.",
            ]
        ),
    )


def _simulated(row: Comparison) -> list[str]:
    z = tables.z_cell(row)
    return [with_uncertainty(row.value, row.stderr), rough(row.stderr), z, percent(row.resolution)]


def curves(result: Check) -> Markup:
    try:
        svg = figure_bytes(plot_curves(result, side_by_side=True), "svg")
    except InputError:
        return section("Curves", tag("p", "No method gave a curve."), *notes(result.warnings))
    caption = (
        "Intervals hold at each time separately, so a few may miss the curve. The curves have a "
        f"check of their own: {tables.verdict_tally(result)}."
    )
    picture = image(svg, "Reliability and availability against time", "wide")
    return section("Curves", picture, *notes([caption, *result.warnings]))


def diagrams(resolved: ResolvedModel, result: Check) -> list[Markup]:
    """Gives a plant's tables of blocks or events, and the block diagram or else the states."""
    listed = listings(result, math.inf)
    parts = [section(t.title, table(t.headers, t.rows), *notes(t.notes)) for t in listed]
    if not (blocks := block_diagram(resolved)):
        return [*parts, _state_diagram(resolved)]
    try:
        svg = figure_bytes(block_figure(blocks, result if listed else None), "svg")
    except NoAnswerError as error:
        return [*parts, section("Block diagram", tag("p", f"It is left out: {error}"))]
    return [*parts, section("Block diagram", image(svg, "The blocks of the plant, and its paths"))]


def _state_diagram(resolved: ResolvedModel) -> Markup:
    try:
        graph = state_graph(resolved)
    except NoAnswerError as error:
        return section("State diagram", tag("p", str(error)))
    try:
        svg = laid_out(graph, "svg")
    except (InputError, NoAnswerError) as error:
        reasons = notes([f"Shown as a table: {error}", *graph.notes])
        return section("State diagram", *reasons, _state_table(graph))
    picture = image(svg, f"{len(graph.nodes)} states and the arrows between them")
    folded = tag("details", tag("summary", "The same as a table"), _state_table(graph))
    return section("State diagram", picture, folded)


def _state_table(graph: StateGraph) -> Markup:
    exits: dict[int, list[str]] = {index: [] for index in graph.nodes}
    for source, target, causes in graph.arrows:
        exits[source].append(tag("div", f"{' or '.join(causes)} → {graph.nodes[target].label}"))
    rows = (
        [
            f"{node.label} (start)" if node.initial else node.label,
            node.description,
            node.status,
            node.regenerates,
            tag("div", *exits[index]),
        ]
        for index, node in graph.nodes.items()
    )
    return table(["state", "description", "status", "regenerates", "arrows"], rows)


def model(resolved: ResolvedModel, text: str, settings: Sequence[str]) -> Markup:
    parts = [tag("pre", text)]
    if settings:
        parts += [tag("p", "These settings override the text:"), tag("pre", "\n".join(settings))]
    if resolved.parameters:
        values = ", ".join(f"{name} = {value:.12g}" for name, value in resolved.parameters.items())
        parts += notes([f"Parameters as used: {values}."])
    return section("Model", *parts)


def repeating(result: Check, command: str, versions: Mapping[str, str]) -> Markup:
    effort = [
        f"{engine} engine: {run['events']:,} events; runs: "
        f"{tables.runs_in_words(run['replications'].items())}."
        for engine, run in result.details["engines"].items()
    ]
    return section(
        "To repeat it",
        tag(
            "p",
            f"Seed {result.seed}. With the model above, any data files that it names, and these "
            "versions, this gives the same numbers, unless the time limit cuts a run short:",
        ),
        tag("pre", command, kind="command"),
        table(list(versions), [list(versions.values())]),
        *notes(effort),
    )
