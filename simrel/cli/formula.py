"""The `formula` command. It imports sympy only when it runs."""

from typing import Any

import click

from simrel.cli import options
from simrel.errors import NoAnswerError


@click.command()
@options.model
@options.measures
@options.choice("--format", "form", of=("text", "latex", "json"))
@click.option("--derivation", metavar="FILE.tex", help="Also write the derivation, for a paper.")
def formula(form: str, derivation: str | None, **arguments: Any) -> None:
    """Print the closed form of each measure, in the transforms of any general laws."""
    from simrel.present.derivation import check_derivation_path, write_derivation
    from simrel.present.formulas import WRITERS
    from simrel.study.closed_forms import closed_forms

    if derivation is not None:
        check_derivation_path(derivation)
    found = closed_forms(**arguments)
    click.echo(WRITERS[form](found))
    if derivation is not None:
        write_derivation(found, derivation)
    if found.refusals:
        name, reason = next(iter(found.refusals.items()))
        raise NoAnswerError(f"{name} has no formula: {reason}")
