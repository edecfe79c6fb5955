"""Runs the benchmarks and prints their table. From the checkout: python -m benchmarks"""

from collections.abc import Callable

import click

from benchmarks import (
    against_c,
    against_repyability,
    against_simpy,
    ceiling,
    cluster,
    commands,
    machine,
    rare_events,
    report,
    scaling,
)
from benchmarks.timing import Scale

BENCHMARKS: dict[str, Callable[[Scale], report.Section]] = {
    "c": against_c.general,
    "simpy": against_simpy.measure,
    "long-run": against_c.long_run,
    "exponential": against_c.exponential,
    "workers": scaling.workers,
    "fleet-workers": scaling.fleet_workers,
    "cluster": cluster.measure,
    "sweep-workers": scaling.sweep_workers,
    "fleet": scaling.fleet,
    "memory": commands.memory,
    "start": commands.start,
    "first-run": commands.first_run,
    "ceiling": ceiling.measure,
    "repyability": against_repyability.measure,
    "rare": rare_events.measure,
}
#: Fresh processes, compiling and tuning take seconds at any scale.
_NEVER_QUICK = ("memory", "start", "first-run", "rare", "cluster")
_LISTING = "\b\n" + "\n".join(f"{name:<15}{run.__doc__}" for name, run in BENCHMARKS.items())


@click.command(epilog=_LISTING)
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)), metavar="[NAME]...")
@click.option(
    "--quick",
    is_flag=True,
    help=f"Only show that they work. Leaves out {', '.join(_NEVER_QUICK)}, unless named.",
)
@click.option("--rounds", type=click.IntRange(1), help="Default: 3, or 1 with --quick.")
def main(names: tuple[str, ...], quick: bool, rounds: int | None) -> None:
    """Measure simrel against its aims: all benchmarks, or those named."""
    scale = Scale(quick, rounds or (1 if quick else 3))
    click.echo(machine.describe())
    figures: list[report.Figure] = []
    skipped = []
    for name in names or [name for name in BENCHMARKS if not (quick and name in _NEVER_QUICK)]:
        click.echo(f"\n[{name}] {BENCHMARKS[name].__doc__}")
        try:
            section = BENCHMARKS[name](scale)
        except report.SkippedError as reason:
            click.echo(f"  Skipped: {reason}")
            skipped.append(name)
            continue
        click.echo(report.details(section))
        figures += section.figures
    click.echo(f"\n{report.table(figures, judged=not quick)}\n")
    if skipped:
        click.echo(f"Skipped: {', '.join(skipped)}.")
    if quick:
        click.echo("Quick runs are too short to measure speed, so no aim is judged.")
    elif scale.rounds > 1:
        click.echo(
            f"A figure with a range is the median of up to {scale.rounds} interleaved rounds."
        )


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
