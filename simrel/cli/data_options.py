"""The options that say how a table is to be read."""

import click

from simrel.cli.options import Decorator, together

_COLUMNS = {
    "--time": "The times. Default: found by the titles.",
    "--failed": "The status, in words or with 1 for a failure.",
    "--censored": "The status, with 1 for a unit still running.",
    "--count": "How many units a row stands for.",
    "--entry": "The age at which observation began (left truncation).",
    "--lower": "The last age at which a unit was seen working.",
    "--upper": "The first age at which it was seen failed.",
    "--start": "The date from which a time runs.",
    "--end": "The date at which it ends.",
}


def _repeatable(name: str, metavar: str, description: str) -> Decorator:
    return click.option(
        name,
        multiple=True,
        callback=lambda _context, _option, given: given or None,
        metavar=metavar,
        help=description,
    )


table = together(
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--decimal", metavar="point|comma", help="The table's decimal mark."),
)
life_data = together(
    *(click.option(name, metavar="COLUMN", help=text) for name, text in _COLUMNS.items()),
    _repeatable("--ignore", "COLUMN", "A column that is not to be read."),
    _repeatable("--mode", "A,B", "The failure modes to fit. The others are suspensions."),
    _repeatable("--running", "A,B", "The status words of units that have not failed."),
    click.option("--until", metavar="DATE", help="When observation ended, for running units."),
    click.option("--dates", metavar="dmy|mdy|ymd", help="The order of day, month and year."),
    click.option("--unit", metavar="UNIT", help="For dates and durations: hours, days, ..."),
    table,
)
