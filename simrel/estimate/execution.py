"""Runs blocks on threads or other processes, and adds them up in a fixed order."""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from operator import itemgetter

from simrel.errors import NoAnswerError
from simrel.estimate.budget import Budget
from simrel.estimate.checkpoint import Checkpoint
from simrel.estimate.engine import Block
from simrel.estimate.remote import RemoteBlocks
from simrel.estimate.sampler import Done, Sampler, run_block

#: How long past the budget a block may take to come back.
_GRACE_SECONDS = 2.0

_Submit = Callable[[Sampler, Block, Budget], Future[Done]]


def run_to(
    targets: Mapping[Sampler, int],
    workers: int,
    budget: Budget,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
) -> None:
    """Brings each sampler up to its number of runs, or as near as the budget allows.

    The samplers advance side by side, so that a run cut short has something for every measure.
    """
    for sampler, target in targets.items():
        sampler.aim_at(target)
        if checkpoint:
            sampler.resume(checkpoint)

    def save() -> None:
        if checkpoint:
            checkpoint.save({sampler.stage_name: sampler.state() for sampler in targets})

    blocks = heapq.merge(*map(_by_progress, targets), key=itemgetter(0))
    for sampler, done in _in_order(blocks, workers, budget, executor):
        sampler.accept(done)
        if checkpoint and checkpoint.is_due():
            save()
        budget.report(_share_done(targets))
    save()


def _in_order(
    blocks: Iterable[tuple[float, Sampler, Block]],
    workers: int,
    budget: Budget,
    executor: Executor | None,
) -> Iterator[tuple[Sampler, Done]]:
    if workers == 1 and executor is None:
        for _, sampler, block in blocks:
            yield sampler, run_block(sampler.engine, sampler.design, block, budget.spent)
        return
    under_way: deque[tuple[Sampler, Block, Future[Done]]] = deque()
    with _submitter(workers, budget, executor) as submit:
        try:
            for _, sampler, block in blocks:
                under_way.append((sampler, block, submit(sampler, block, budget)))
                if len(under_way) > 3 * workers:
                    yield _collect(*under_way.popleft(), budget)
            while under_way:
                yield _collect(*under_way.popleft(), budget)
        except (BrokenExecutor, CancelledError) as error:
            raise NoAnswerError(
                f"the workers were lost: {error or 'no reason was given'}."
            ) from None
        finally:
            for _, _, task in under_way:
                task.cancel()


@contextmanager
def _submitter(workers: int, budget: Budget, executor: Executor | None) -> Iterator[_Submit]:
    if executor is not None:
        yield RemoteBlocks(executor).submit
        return
    abandoned = False

    def should_stop() -> bool:
        return abandoned or budget.spent()

    with ThreadPoolExecutor(workers) as pool:
        try:
            yield lambda s, block, _: pool.submit(run_block, s.engine, s.design, block, should_stop)
        finally:
            # Leaving the pool waits for its threads.
            abandoned = True


def _collect(
    sampler: Sampler, block: Block, task: Future[Done], budget: Budget
) -> tuple[Sampler, Done]:
    try:
        patience = 0.0 if sampler.stalled else min(budget.seconds_left + _GRACE_SECONDS, 1e9)
        return sampler, task.result(patience)
    except TimeoutError:
        task.cancel()
        return sampler, Done(None, block.runs, 0, 0.0)


def _share_done(samplers: Iterable[Sampler]) -> float:
    """By the time that the runs should take. A pilot has no goal, and shows no progress."""
    done = whole = 0.0
    for sampler in samplers:
        seconds = sampler.events_per_run / sampler.pace * bool(sampler.goal)
        done += seconds * sampler.runs
        whole += seconds * max(sampler.goal, sampler.runs)
    return done / whole if whole else 0.0


def _by_progress(sampler: Sampler) -> Iterator[tuple[float, Sampler, Block]]:
    planned = sampler.runs
    for block in sampler.blocks():
        yield planned / sampler.target, sampler, block
        planned += block.runs
