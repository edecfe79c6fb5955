"""Runs the study and rewrites docs/coverage.md. The exit code is 1 if a row misses."""

import sys
from pathlib import Path

from validation.coverage.cases import CASES
from validation.coverage.judging import alarms_too_often, coverage_misses
from validation.coverage.measuring import measure
from validation.coverage.page import render

_SEEDS = 4000
_PAGE = Path(__file__).parents[2] / "docs" / "coverage.md"


def main() -> int:
    study, missed = {}, False
    for index, case in enumerate(CASES):
        # Cases that shared seeds would share their luck.
        study[case] = measured = measure(case, range(index * _SEEDS, (index + 1) * _SEEDS))
        misses = any(map(coverage_misses, measured.rows)) or alarms_too_often(measured)
        shares = " ".join(f"{row.share:.1%}" for row in measured.rows)
        print(f"{case.label}: {shares}" + " MISSES" * misses, flush=True)
        missed |= misses
    _PAGE.write_text(render(study), encoding="utf-8")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
