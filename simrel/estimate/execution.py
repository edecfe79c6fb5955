"""Runs blocks on threads or other processes, and adds them up in a fixed order."""

import heapq
import threading
from collections import deque
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from operator import itemgetter

from simrel.estimate.budget import Budget
from simrel.estimate.checkpoint import Checkpoint
from simrel.estimate.dispatch import GRACE_SECONDS, WorkersLostError, pool_of
from simrel.estimate.engine import Block
from simrel.estimate.sampler import Done, Sampler, run_block
from simrel.estimate.sharing import Processes, run_shared
from simrel.estimate.tasks import run_on

#: So many blocks wait for each thread, which keeps it busy and bounds the memory that they take.
_BLOCKS_AHEAD = 3


def run_to(
    targets: Mapping[Sampler, int],
    workers: int,
    budget: Budget,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
    processes: Processes | None = None,
) -> None:
    """Brings each sampler up to its number of runs, or as near as the budget allows.

    The samplers advance side by side, so that a run cut short has something for every measure.
    If the workers are lost, what they had done is kept and saved before the error goes on.
    """

    def save() -> None:
        if checkpoint:
            checkpoint.save({sampler.stage_name: sampler.state() for sampler in targets})

    try:
        for sampler, target in targets.items():
            sampler.aim_at(target)
            if checkpoint:
                sampler.resume(checkpoint)
        with closing(
            _run_here(targets, workers, budget, processes)
            if executor is None
            else run_on(pool_of(executor, workers), targets, budget)
        ) as results:
            for sampler, done in results:
                sampler.accept(done)
                if checkpoint and checkpoint.is_due():
                    save()
                budget.report(_share_done(targets))
        for sampler in targets:
            if not sampler.blocks_left:
                sampler.settle()
        save()
    except WorkersLostError:
        save()
        raise
    finally:
        for sampler in targets:
            sampler.settle()


def run_for(
    sampler: Sampler, seconds: float, budget: Budget, fewest: int, most: int, threads: int = 1
) -> None:
    """Brings a sampler up to the runs that take this long at the nominal pace, within limits."""
    run_to({sampler: int(min(max(sampler.runs_in(seconds), fewest), most))}, threads, budget)


def _run_here(
    samplers: Collection[Sampler], workers: int, budget: Budget, processes: Processes | None
) -> Generator[tuple[Sampler, Done], None, None]:
    """Yields each block's result in order. Threads share memory, so they add nothing up."""
    blocks = heapq.merge(*map(_by_progress, samplers), key=itemgetter(0))
    if processes and samplers:
        engine = next(iter(samplers)).engine
        yield from run_shared(processes, engine, (planned[1:] for planned in blocks), budget)
        return
    if workers == 1:
        for _, sampler, block in blocks:
            yield sampler, run_block(sampler.engine, sampler.estimator, block, budget.spent)
        return
    under_way: deque[tuple[Sampler, Block, Future[Done]]] = deque()
    abandoned = False

    def should_stop() -> bool:
        return abandoned or budget.spent()

    with ThreadPoolExecutor(workers) as pool:
        try:
            for _, sampler, block in blocks:
                task = pool.submit(run_block, sampler.engine, sampler.estimator, block, should_stop)
                under_way.append((sampler, block, task))
                if len(under_way) > _BLOCKS_AHEAD * workers:
                    yield _collect(*under_way.popleft(), budget)
            while under_way:
                yield _collect(*under_way.popleft(), budget)
        finally:
            # Leaving the pool waits for its threads.
            abandoned = True
            for _, _, task in under_way:
                task.cancel()


def _collect(
    sampler: Sampler, block: Block, task: Future[Done], budget: Budget
) -> tuple[Sampler, Done]:
    patience = min(budget.seconds_left + GRACE_SECONDS, threading.TIMEOUT_MAX / 2)
    try:
        return sampler, task.result(0.0 if sampler.stalled else patience)
    except TimeoutError:
        task.cancel()
        return sampler, Done(None, block.runs, 0, 0.0)


def _share_done(samplers: Iterable[Sampler]) -> float:
    """Returns the share of the expected time. A pilot has no goal, and shows no progress."""
    aiming = [sampler for sampler in samplers if sampler.goal]
    done = sum(sampler.runs / sampler.runs_in(1) for sampler in aiming)
    whole = sum(max(sampler.goal, sampler.runs) / sampler.runs_in(1) for sampler in aiming)
    return done / whole if whole else 0.0


def _by_progress(sampler: Sampler) -> Iterator[tuple[float, Sampler, Block]]:
    planned = sampler.runs
    for block in sampler.blocks():
        yield planned / sampler.target, sampler, block
        planned += block.runs
