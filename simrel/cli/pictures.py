"""The commands that draw a model and write its report."""

from contextlib import suppress
from typing import Any

import click

import simrel
from simrel.cli import options
from simrel.cli.outcomes import exit_for, warn_of, with_progress
from simrel.errors import InputError, NoAnswerError
from simrel.escaping import printable


@click.command()
@options.model
@click.option(
    "-o",
    "--output",
    "path",
    metavar="FILE",
    help="A .dot, .png, .svg or .pdf file. Default: print the DOT.",
)
@click.option("--states", is_flag=True, help="Draw the states of a plant, and not its blocks.")
@click.option(
    "--results", is_flag=True, help="Write each block's downtime on it, solved or else simulated."
)
@options.seed
def draw(results: bool, seed: int | None, **arguments: Any) -> None:
    """Draw a plant's block diagram, or the state diagram.

    A picture of states needs the diagrams extra.
    """
    found = _block_results(seed, **arguments) if results else None
    dot = simrel.draw(**arguments, results=found)
    if arguments["path"] is None:
        # DOT is UTF-8, whatever the terminal's encoding.
        click.echo(dot.encode(), nl=False)
    if found is not None:
        warn_of(found)
        exit_for(found)


def _block_results(
    seed: int | None, model: str, set: dict[str, Any], path: str | None, states: bool
) -> Any:
    """Solves for the measures that a block diagram shows, or else simulates them."""
    from simrel.model.arrangement import block_diagram
    from simrel.model.loading import resolve
    from simrel.model.overview import overview_of
    from simrel.present.pictures.diagrams import ONLY_ON_BLOCKS
    from simrel.present.pictures.style import SUFFIXES, check_picture_path

    if path is not None:
        check_picture_path(path, (".dot", *SUFFIXES))
    resolved = resolve(model, set)
    if states or not block_diagram(resolved):
        raise InputError(ONLY_ON_BLOCKS)
    (blocks,) = overview_of(resolved).breakdowns
    measures = ["unavailability", *(m for line in blocks.lines.values() for m in line if m)]
    with suppress(NoAnswerError):
        if (solved := simrel.solve(model, set=set, measures=measures)).complete:
            return solved
    return with_progress(simrel.simulate)(model=model, set=set, measures=measures, seed=seed)


@click.command()
@options.model
@click.option("-o", "--output", "path", metavar="FILE", default="report.html", show_default=True)
@options.rows
@options.simulation
@options.cross_check
def report(**arguments: Any) -> None:
    """Write the main answers, diagram, curves and check as one HTML page."""
    result = with_progress(simrel.report)(**arguments)
    warn_of(result)
    click.echo(
        printable(f"Wrote {arguments['path']}. Verdict: {result.verdict} (seed {result.seed})")
    )
    exit_for(result)


COMMANDS = [draw, report]
