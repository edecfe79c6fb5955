"""The commands that draw a model and write its report."""

from typing import Any

import click

import simrel
from simrel.cli import options
from simrel.cli.outcomes import exit_for, warn_of, with_progress
from simrel.escaping import printable


@click.command()
@options.model
@click.option(
    "-o",
    "--output",
    "path",
    metavar="FILE",
    help="A .dot file, or with the diagrams extra .png, .svg or .pdf. Default: print the DOT.",
)
def draw(**arguments: Any) -> None:
    """Draw the state diagram, with its regeneration points."""
    dot = simrel.draw(**arguments)
    if arguments["path"] is None:
        # DOT is UTF-8, whatever the terminal's encoding.
        click.echo(dot.encode(), nl=False)


@click.command()
@options.model
@click.option("-o", "--output", "path", metavar="FILE", default="report.html", show_default=True)
@options.rows
@options.simulation
@options.cross_check
def report(**arguments: Any) -> None:
    """Write the model, its diagram, check and curves as one HTML page."""
    result = with_progress(simrel.report)(**arguments)
    warn_of(result)
    click.echo(
        printable(f"Wrote {arguments['path']}. Verdict: {result.verdict} (seed {result.seed})")
    )
    exit_for(result)


COMMANDS = [draw, report]
