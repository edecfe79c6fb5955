"""The options that several commands share."""

import tomllib
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class WholeNumber(click.ParamType):
    """A whole number, which may also be written as 1e6 or 1_000_000. The study checks its range."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
        self.fail(f"{value!r} is not a whole number.", param, ctx)


class Time(click.ParamType):
    """A number, or text such as 5*year, which the study works out in the model's unit."""

    name = "T"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return float(value)
        except ValueError:
            return value


def _times(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[Any]:
    return [Time().convert(time, param, ctx) for text in given for time in text.split(",")]


def names(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> str | None:
    return ",".join(given) if given else None


def _numbers(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[float]:
    try:
        return [float(time) for text in given for time in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers separated by commas, such as 10,100.") from None


def _settings(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    settings = {}
    for text in given:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"write NAME=VALUE, not {text!r}.")
        try:
            settings[name] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            # Laws, expressions and choices need no quotes here.
            settings[name] = value or None
        if value == "inf":
            # As an expression it is a parameter of that name, if the model has one.
            settings[name] = value
    return settings


def settings(flag: str, meaning: str) -> Decorator:
    return click.option(flag, multiple=True, metavar="NAME=VALUE", callback=_settings, help=meaning)


def choice(*flags: str, of: tuple[str, ...], meaning: str | None = None) -> Decorator:
    """Makes an option that takes one of some words, in any case. The first is the default."""
    words = click.Choice(of, case_sensitive=False)
    return click.option(*flags, type=words, default=of[0], show_default=True, help=meaning)


def count(flag: str, meaning: str) -> Decorator:
    return click.option(flag, type=WholeNumber(), help=meaning)


def max_seconds(meaning: str) -> Decorator:
    return click.option("--max-seconds", type=float, help=meaning)


def method(meaning: str) -> Decorator:
    return choice("--method", of=("auto", "plain", "importance"), meaning=meaning)


def number_list(flag: str, metavar: str, meaning: str) -> Decorator:
    return click.option(flag, multiple=True, metavar=metavar, callback=_numbers, help=meaning)


def picture(meaning: str) -> Decorator:
    return click.option("--plot", metavar="FILE", callback=_picture_path, help=meaning)


def _picture_path(ctx: click.Context, param: click.Parameter, path: str | None) -> str | None:
    """Refuses a bad path before the study, not after it."""
    if path is not None:
        from simrel.present.pictures.style import check_picture_path

        check_picture_path(path)
    return path


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


model = together(
    click.argument("model"),
    settings(
        "--set", "Change a parameter or a dotted key such as units.life. No value removes the key."
    ),
)
measures = click.option(
    "--measures", multiple=True, metavar="A,B", callback=names, help="Default: all the usual ones."
)
rows = together(
    measures,
    click.option(
        "--at",
        multiple=True,
        metavar="T1,T2",
        callback=_times,
        help="Add the time-dependent measures at these times, such as 100,5*year.",
    ),
)
list_all = click.option(
    "--all", "list_all", is_flag=True, help="List every row in the table, not just the main ones."
)
output = choice("--format", "form", of=("table", "json", "csv"))
plot = picture("Also draw it, as PNG, SVG or PDF.")
seed = count("--seed", "Default: chosen at random, and printed.")
confidence = click.option("--confidence", type=float, default=0.95, show_default=True)
effort = together(
    count(
        "--replications", "Independent runs. Default: a million, or as many as take a few seconds."
    ),
    seed,
    count("--workers", "Threads. Default: one for each core."),
    max_seconds("The most time to simulate for. Default: 120."),
)
simulation = together(
    method("Plain runs, or importance sampling for rare failures."), confidence, effort
)
cross_check = together(
    count(
        "--simpy-replications",
        "Runs of the SimPy engine. Default: a few seconds' worth, and more if needed.",
    ),
    click.option(
        "--false-alarm",
        default=0.001,
        show_default=True,
        help="The chance of any false disagreement, over all measures together.",
    ),
    click.option(
        "--resolution",
        default=0.1,
        show_default=True,
        help="A comparison that could not show this relative difference is inconclusive.",
    ),
    click.option(
        "--extend/--no-extend",
        default=True,
        help="Whether undecided measures get more runs, within --max-seconds. Default: they do.",
    ),
)
