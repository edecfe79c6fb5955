"""The commands of the decision studies. Each imports its study only when it runs."""

from collections.abc import Callable
from typing import Any

import click

from simrel.cli import options
from simrel.cli.outcomes import exit_for, say, warn_of


def _shared(command: Callable[..., Any]) -> Callable[..., Any]:
    decorators = (
        click.option(
            "--engine",
            type=click.Choice(["auto", "analytic", "fast"], case_sensitive=False),
            default="auto",
            show_default=True,
            help="auto solves where it can, and otherwise simulates with common random numbers.",
        ),
        click.option(
            "--replications",
            type=options.WholeNumber(),
            help="Runs of each model. Default: as many as take a few seconds in all.",
        ),
        click.option("--confidence", type=float, default=0.95, show_default=True),
        options.seed,
        click.option(
            "--max-seconds", type=float, help="The most time to simulate for. Default: 120."
        ),
        options.output,
    )
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def _vary(metavar: str, meaning: str, required: bool = True) -> options.Decorator:
    names = "NAME is a parameter, a dotted key, or an argument such as units.life.shape."
    return click.option(
        "--vary", multiple=True, required=required, metavar=metavar, help=f"{meaning} {names}"
    )


_one_time = click.option("--at", type=float, metavar="T", help="Take the measure at this time.")


def _run(study: str, form: str, arguments: dict[str, Any]) -> Any:
    from simrel.present.decisions import show_decision
    from simrel.present.formats import print_result
    from simrel.study import decisions

    result = getattr(decisions, study)(**arguments)
    if form == "table":
        show_decision(result)
    else:
        print_result(result, form)
    if form == "csv" and result.seed is not None and arguments["seed"] is None:
        say(f"Seed: {result.seed}")
    warn_of(result)
    return result


@click.command()
@options.model
@_vary("NAME=LOW:HIGH:COUNT", "Or NAME=A,B,C. Repeat it for a grid.")
@options.rows
@options.plot
@_shared
def sweep(form: str, plot: str | None, **arguments: Any) -> None:
    """Give the measures over a grid of values."""
    result = _run("sweep", form, arguments)
    if plot is not None:
        from simrel.present.pictures.style import save_figure
        from simrel.present.pictures.sweeps import sweep_figure

        save_figure(sweep_figure(result), plot)
    exit_for(result)


@click.command()
@options.model
@_vary("NAME=LOW:HIGH", "The range to search.")
@click.option("--measure", default="profit", show_default=True)
@click.option("--target", default=0.0, show_default=True)
@_one_time
@_shared
def breakeven(form: str, **arguments: Any) -> None:
    """Find every value at which a measure meets a target."""
    exit_for(_run("breakeven", form, arguments))


@click.command()
@options.model
@_vary("NAME=LOW:HIGH", "Or NAME=A,B,C. Repeat it to search several.")
@click.option("--maximize", metavar="MEASURE")
@click.option("--minimize", metavar="MEASURE")
@_one_time
@_shared
def optimize(form: str, **arguments: Any) -> None:
    """Find the values at which a measure is greatest or least."""
    exit_for(_run("optimize", form, arguments))


@click.command()
@options.model
@_vary("NAME,NAME", "Default: every parameter.", required=False)
@options.rows
@options.plot
@_shared
def sensitivity(form: str, plot: str | None, **arguments: Any) -> None:
    """Rank the parameters by the elasticity of each measure."""
    result = _run("sensitivity", form, arguments)
    if plot is not None:
        from simrel.present.pictures.sensitivities import sensitivity_figure
        from simrel.present.pictures.style import save_figure

        save_figure(sensitivity_figure(result), plot)
    exit_for(result)


@click.command()
@click.argument("a")
@click.argument("b")
@options.settings("--set", "Change a parameter or a dotted key in both models.")
@options.settings("--set-a", "The same for A alone.")
@options.settings("--set-b", "The same for B alone.")
@options.rows
@_shared
def compare(form: str, **arguments: Any) -> None:
    """Give B - A for each measure that two models share."""
    exit_for(_run("compare", form, arguments))


COMMANDS = [sweep, breakeven, optimize, sensitivity, compare]
