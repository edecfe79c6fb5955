"""What a command says on standard error, and the status with which it ends."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from simrel.errors import InputError, Interrupted, NoAnswerError, SimrelWarning
from simrel.plain import printable

ALL_WELL, DISAGREEMENT, BAD_INPUT, NO_ANSWER = range(4)
INTERRUPTED = 130
_WITHOUT_REMINDER = ("uncertainty", "draw", "trace")


def say(message: str) -> None:
    click.echo(printable(message), err=True)


class Commands(click.Group):
    """Turns our errors into a sentence and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _plain_warnings(), _reminder(ctx):
                return super().invoke(ctx)
        except InputError as error:
            say(f"Error: {error}")
            ctx.exit(BAD_INPUT)
        except NoAnswerError as error:
            say(f"No answer: {error}")
            ctx.exit(NO_ANSWER)
        except KeyboardInterrupt:
            # click would exit with 1, which here means a disagreement.
            say("Interrupted.")
            ctx.exit(INTERRUPTED)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Each of ours once, as a sentence, without Python's file and line."""
    said: set[str] = set()
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
            if category is not SimrelWarning:
                usual(message, category, *rest, **more)
            elif str(message) not in said:
                said.add(str(message))
                say(f"Warning: {message}")

        warnings.simplefilter("always", SimrelWarning)
        warnings.showwarning = show
        yield


@contextmanager
def _reminder(ctx: click.Context) -> Iterator[None]:
    """Says in one line which uncertain inputs a command took as exact."""
    inputs: dict[str, None] = {}

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            inputs.update(dict.fromkeys(getattr(record, "uncertain_inputs", ())))

    log, listener = logging.getLogger("simrel"), Listener()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(listener)
    try:
        yield
    except Exception:
        # An error leaves no numbers to be reminded about.
        inputs.clear()
        raise
    finally:
        log.removeHandler(listener)
        log.setLevel(level)
        if inputs and ctx.invoked_subcommand not in _WITHOUT_REMINDER:
            say(
                f"Note: these results take {', '.join(inputs)} as exact. "
                "`simrel uncertainty` gives intervals that allow for what is not known."
            )


def with_progress(study: Callable[..., Any], doing: str = "simulating") -> Callable[..., Any]:
    from simrel.present.progress import progress_bar

    def run(**arguments: Any) -> Any:
        with progress_bar(doing) as progress:
            return study(**arguments, progress=progress)

    return run


def run_and_print(study: Callable[..., Any], form: str, arguments: dict[str, Any]) -> Any:
    """After Ctrl-C it prints what there is, and exits."""
    from simrel.present.formats import print_result

    interrupted = False
    try:
        result = study(**arguments)
    except Interrupted as interruption:
        result, interrupted = interruption.result, True
    print_result(result, form)
    if form == "csv" and result.seed is not None and arguments["seed"] is None:
        say(f"Seed: {result.seed}")
    warn_of(result)
    if interrupted:
        sys.exit(INTERRUPTED)
    return result


def warn_of(result: Any) -> None:
    for warning in result.warnings:
        say(f"Warning: {warning}")


def exit_for(result: Any) -> None:
    if result.details.get("verdict") in ("disagree", "refuted"):
        sys.exit(DISAGREEMENT)
    sys.exit(ALL_WELL if result.complete else NO_ANSWER)
