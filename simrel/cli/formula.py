"""The `formula` command. It imports sympy only when it runs."""

from typing import Any

import click

from simrel.cli import options
from simrel.errors import NoAnswerError


@click.command()
@options.model
@options.measures
@options.choice("--format", "form", of=("text", "latex", "json"))
def formula(form: str, **arguments: Any) -> None:
    """Print the closed form of each measure of a Markov model."""
    from simrel.present.formulas import WRITERS
    from simrel.study.closed_forms import closed_forms

    found = closed_forms(**arguments)
    click.echo(WRITERS[form](found))
    if found.refusals:
        name, reason = next(iter(found.refusals.items()))
        raise NoAnswerError(f"{name} has no formula: {reason}")
