"""Sends the tasks of a study to an executor, in batches long enough to be worth the journey."""

import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from simrel.estimate.budget import Budget
from simrel.estimate.dispatch import Pool, ordered_map
from simrel.study.parallel.deadline import Answer, Work, run_within

#: A batch costs a scheduler about 10 ms, so one of this length keeps a large cluster busy.
_BATCH_SECONDS = 2.0
_LARGEST_BATCH = 1024
#: Each thread is left this many batches at least, so that they all finish at about the same time.
_BATCHES_PER_THREAD = 2

_Batch = tuple[Work[Any], list[Any], float]


def map_on_cluster(
    pool: Pool, work: Work[Answer], tasks: Iterable[Any], count: int, budget: Budget
) -> Generator[tuple[int, Answer], None, None]:
    """Yields each task's number and answer until the budget is spent. Raises WorkersLostError."""
    affordable, number = 1, 0

    def batches() -> Iterator[_Batch]:
        source, left = iter(tasks), count
        while left:
            fair = left // (_BATCHES_PER_THREAD * max(pool.threads(), 1))
            size = max(min(affordable, fair, _LARGEST_BATCH), 1)
            left -= size
            yield work, list(islice(source, size)), budget.seconds_left

    with closing(ordered_map(_run_timed, batches(), pool, budget)) as results:
        for answers, seconds in results:
            affordable = int(_BATCH_SECONDS * len(answers) / max(seconds, 1e-9))
            for answer in answers:
                if answer is not None:
                    yield number, answer
                number += 1


def _run_timed(batch: _Batch) -> tuple[list[Any], float]:
    start = time.monotonic()
    return run_within(*batch), time.monotonic() - start
