"""What each part of the report says, after its opening."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from simrel.errors import InputError, NoAnswerError
from simrel.model.arrangement import block_diagram, system_diagram
from simrel.model.resolved import ResolvedModel
from simrel.present import tables
from simrel.present.numbers import percent, rough, with_uncertainty
from simrel.present.overviews import listings, main_rows
from simrel.present.pictures.blocks import block_figure
from simrel.present.pictures.curves import plot_curves
from simrel.present.pictures.diagrams import laid_out
from simrel.present.pictures.style import figure_bytes
from simrel.present.report_html import Markup, breakable, folded, image, notes, section, table, tag
from simrel.study.results import Check, Comparison
from simrel.study.state_graph import StateGraph, state_graph

#: The measures of each picture. A complement keeps the digits of a curve that stays near 1.
CURVES = {
    "Reliability against time": ("reliability",),
    "Availability against time": ("availability", "unavailability"),
}


def _comparisons(result: Check) -> list[Markup]:
    rows = []
    for label, engines in tables.by_measure(result).items():
        verdict = tables.verdict_of(engines)
        simulated = [*_simulated(engines["fast"]), *_simulated(engines["simpy"])]
        marked = tag("span" if verdict == "agree" else "strong", verdict, kind="word")
        solved = tag("span", tables.analytic_cell(engines.get("analytic")), kind="word")
        rows.append([breakable(label), marked, solved, *simulated])
    each = [">z", ">within"]
    headers = ["measure", "verdict", ">analytic", ">fast", *each, ">SimPy", *each]
    return [table(headers, rows), *notes(tables.row_notes(result))]


def cross_check(result: Check, brief: bool) -> Markup:
    """Makes the table of the check. If `brief`, a plant's minor measures are folded away."""
    details, shown = result.details, main_rows(result) if brief else result
    parts = _comparisons(shown)
    if len(shown) < len(result):
        parts.append(folded("Every measure", *_comparisons(result)))
    return section(
        "Cross-check",
        *parts,
        *notes(
            [
                f"Times are in {result.time_unit or 'the units of the model'}. Analytic method: "
                f"{tables.analytic_methods(result)}.",
                "± gives the standard error, and z the distance from the reference in standard "
                "errors. A relative gap larger "
                f"than “within” would not agree; above {percent(details['resolution'])} a "
                "comparison is inconclusive. The chance of any false disagreement is at most "
                f"{percent(details['false_alarm'])}.",
            ]
        ),
    )


def _simulated(row: Comparison) -> list[str]:
    value = tag("span", with_uncertainty(row.value, row.stderr), kind="word")
    error = [" ", tag("span", f"± {rough(row.stderr)}", kind="word")] if row.stderr else []
    return [tag("span", value, *error), tables.z_cell(row), percent(row.resolution)]


def curves(result: Check) -> Markup:
    pictures = []
    for description, measures in CURVES.items():
        rows = [row for row in result if row.measure in measures and row.time is not None]
        if any(row.value is not None for row in rows):
            figure = plot_curves(dataclasses.replace(result, rows=rows))
            pictures.append(image(figure_bytes(figure, "svg"), description))
    if not pictures:
        return section("Curves", tag("p", "No method gave a curve."), *notes(result.warnings))
    caption = (
        "From new, reliability is the chance of no failure up to a time, and availability the "
        "chance of being up at that time. A band holds at each time separately, so it may miss "
        "the curve here and there."
    )
    panels = tag("div", *pictures, kind="panels")
    return section("Curves", panels, *notes([caption, *result.warnings]))


def structure(resolved: ResolvedModel, result: Check) -> Markup:
    """Gives the block diagram, or the states of a model that has no blocks."""
    if not (blocks := block_diagram(resolved) or system_diagram(resolved)):
        return _state_diagram(resolved)
    try:
        svg = figure_bytes(block_figure(blocks, result if listings(result) else None), "svg")
    except NoAnswerError as error:
        return section("Block diagram", tag("p", f"It is left out: {error}"))
    return section("Block diagram", image(svg, "The blocks, and the paths through them", "blocks"))


def details(resolved: ResolvedModel, result: Check) -> list[Markup]:
    """Gives a plant's tables of blocks or events, or the states of a system."""
    listed = listings(result, math.inf)
    sections = [section(t.title, table(t.headers, t.rows), *notes(t.notes)) for t in listed]
    return [*sections, _state_diagram(resolved)] if system_diagram(resolved) else sections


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
    return section("State diagram", picture, folded("The same as a table", _state_table(graph)))


def _state_table(graph: StateGraph) -> Markup:
    exits: dict[int, list[str]] = {index: [] for index in graph.nodes}
    for source, target, causes in graph.arrows:
        exits[source].append(tag("div", f"{' or '.join(causes)} → {graph.nodes[target].label}"))
    rows = (
        [
            f"{node.label} (start)" if node.initial else node.label,
            node.description,
            tag("span", node.status, kind="word"),
            tag("span", node.regenerates, kind="word"),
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
        *notes([", ".join(f"{name} {version}" for name, version in versions.items()) + "."]),
        *notes(effort),
    )
