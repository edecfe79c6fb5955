"""Runs blocks on a thread pool, and adds them up in a fixed order."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from operator import itemgetter

from simrel.estimate.budget import Budget
from simrel.estimate.engine import Block
from simrel.estimate.sampler import Done, Sampler, run_block


def run_to(targets: Mapping[Sampler, int], workers: int, budget: Budget) -> None:
    """Brings each sampler up to its number of runs, or as near as the budget allows.

    The samplers advance side by side, so that a run cut short has something for every measure.
    """
    plans = (_by_progress(sampler, target) for sampler, target in targets.items())
    blocks = heapq.merge(*plans, key=itemgetter(0))
    if workers == 1:
        for _, sampler, block in blocks:
            sampler.accept(run_block(sampler.engine, sampler.design, block, budget.spent))
            budget.report(_share_done(targets))
        return
    under_way: deque[tuple[Sampler, Future[Done]]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for _, sampler, block in blocks:
                task = pool.submit(run_block, sampler.engine, sampler.design, block, budget.spent)
                under_way.append((sampler, task))
                if len(under_way) > 2 * workers:
                    _accept_oldest(under_way)
                    budget.report(_share_done(targets))
            while under_way:
                _accept_oldest(under_way)
        except BaseException:
            # Leaving the pool waits for its threads, which stop only when the budget says so.
            budget.interrupted = True
            raise


def _share_done(samplers: Iterable[Sampler]) -> float:
    """By the time that the runs should take. A pilot has no goal, and shows no progress."""
    done = whole = 0.0
    for sampler in samplers:
        seconds = sampler.events_per_run / sampler.pace * bool(sampler.goal)
        done, whole = (
            done + seconds * sampler.runs,
            whole + seconds * max(sampler.goal, sampler.runs),
        )
    return done / whole if whole else 0.0


def _by_progress(sampler: Sampler, target: int) -> Iterator[tuple[float, Sampler, Block]]:
    planned = sampler.runs
    for block in sampler.plan(target):
        yield planned / target, sampler, block
        planned += block.runs


def _accept_oldest(under_way: deque[tuple[Sampler, Future[Done]]]) -> None:
    sampler, task = under_way.popleft()
    sampler.accept(task.result())
