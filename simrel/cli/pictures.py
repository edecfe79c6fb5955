"""The commands that draw a model and write its report."""

import sys
from typing import Any

import click

from simrel.cli import options
from simrel.present.plain import printable

_EXIT_STATUSES = {"agree": 0, "disagree": 1, "inconclusive": 3}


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
    from simrel.present.pictures import diagrams

    dot = diagrams.draw(**arguments)
    if arguments["path"] is None:
        # DOT is UTF-8, whatever the terminal's encoding.
        click.echo(dot.encode(), nl=False)


@click.command()
@options.model
@click.option("-o", "--output", "path", metavar="FILE", default="report.html", show_default=True)
@options.rows
@options.simulation
@click.option(
    "--simpy-replications",
    type=options.WholeNumber(),
    help="Runs of the SimPy engine. Default: as many as take a few seconds.",
)
@click.option("--false-alarm", default=0.001, show_default=True, help="As for check.")
@click.option("--resolution", default=0.1, show_default=True, help="As for check.")
def report(**arguments: Any) -> None:
    """Write the model, its diagram, check and curves as one HTML page."""
    from simrel.present.progress import progress_bar
    from simrel.present.report import report as write_report

    with progress_bar() as progress:
        result = write_report(**arguments, progress=progress)
    for warning in result.warnings:
        click.echo(printable(f"Warning: {warning}"), err=True)
    click.echo(
        printable(f"Wrote {arguments['path']}. Verdict: {result.verdict} (seed {result.seed})")
    )
    sys.exit(_EXIT_STATUSES[result.verdict])


COMMANDS = [draw, report]
