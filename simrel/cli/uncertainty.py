"""The `uncertainty` command."""

from typing import Any

import click

import simrel
from simrel.cli import options
from simrel.cli.decisions import engine_option, run_study, vary_option, workers_options


@click.command()
@options.model
@options.rows
@options.list_all
@vary_option("NAME=A,B", "Compare these designs on the same draws.", required=False)
@options.count(
    "--draws", "Draws to solve or simulate. Default: 64, doubled until the ends are steady."
)
@engine_option
@options.count("--replications", "Runs at each simulated draw.")
@options.confidence
@options.seed
@workers_options
@options.max_seconds("The most time to take. Default: 120.")
@options.plot
@options.output
def uncertainty(form: str, **arguments: Any) -> None:
    """Carry uncertain inputs into intervals for the measures.

    The inputs are the laws fitted to data, and the parameters under [uncertain].
    """
    run_study(simrel.uncertainty, form, arguments)
