"""Runs the coverage study. The exit code is 1 if a row misses.

The whole study rewrites docs/coverage.md. Chosen cases, or fewer seeds, are only printed.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from validation.coverage.cases import CASES, FEWER_SEEDS, SEEDS, chosen_cases
from validation.coverage.judging import alarms_too_often, coverage_misses
from validation.coverage.measuring import Measurement, measure
from validation.coverage.page import render

_PAGE = Path(__file__).parents[2] / "docs" / "coverage.md"


def _measure_timed(most_seeds: int, index: int) -> tuple[Measurement, float]:
    # Cases that shared seeds would share their luck.
    case, first, start = CASES[index], index * SEEDS, time.process_time()
    measured = measure(case, range(first, first + min(case.seeds, most_seeds)))
    return measured, time.process_time() - start


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.coverage", description=__doc__)
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="TEXT",
        help="run the cases whose label or section has this text; may be repeated",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        default=SEEDS,
        help=f"the most seeds for a case; with fewer than {FEWER_SEEDS:,} no row is judged",
    )
    parser.add_argument("--workers", type=int, default=1, help="processes that share the cases")
    options = parser.parse_args(arguments)
    if not 1 <= options.seeds <= SEEDS or options.workers < 1:
        parser.error(f"--seeds must be from 1 to {SEEDS}, and --workers 1 or more.")
    if unknown := [text for text in options.only if not chosen_cases([text])]:
        parser.error(f"no case or section has the text {unknown[0]!r}.")
    cases = chosen_cases(options.only) if options.only else CASES
    study, missed = {}, False
    with ExitStack() as stack:
        apply = map
        if options.workers > 1:
            apply = stack.enter_context(ProcessPoolExecutor(options.workers)).map  # type: ignore[assignment]
        results = apply(partial(_measure_timed, options.seeds), map(CASES.index, cases))
        for case, (measured, seconds) in zip(cases, results, strict=True):
            study[case] = measured
            misses = options.seeds >= FEWER_SEEDS and (
                any(map(coverage_misses, measured.rows)) or alarms_too_often(measured)
            )
            shares = " ".join(f"{row.share:.1%}" for row in measured.rows)
            mark = " MISSES" if misses else ""
            print(f"{case.label}: {shares}{mark} ({seconds:.1f} s)", flush=True)
            missed |= misses
    if len(study) == len(CASES) and options.seeds == SEEDS:
        _PAGE.write_text(render(study), encoding="utf-8")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
