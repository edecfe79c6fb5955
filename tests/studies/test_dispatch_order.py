"""The ordered map, on threads that can be held up or lost at will."""

import threading
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import pytest

from simrel.estimate import dispatch
from simrel.estimate.budget import Budget
from simrel.estimate.dispatch import WorkersLostError, ordered_map, pool_of


class Faulty(ThreadPoolExecutor):
    """Calls `fault` in place of the fourth task that it is given."""

    def __init__(self, fault):
        super().__init__(2)
        self.fault, self.count = fault, 0

    def submit(self, *call):
        self.count += 1
        return super().submit(*[self.fault] if self.count == 4 else call)


def answers(executor, seconds=float("inf"), tasks=range(-30, 0)):
    return ordered_map(abs, tasks, pool_of(executor, 2), Budget(seconds))


def test_a_late_task_is_run_again_and_answered_in_its_turn(monkeypatch):
    monkeypatch.setattr(dispatch, "_LEAST_PATIENCE_SECONDS", 0.05)
    thaw = threading.Event()
    with Faulty(lambda: thaw.wait(30)) as executor:
        found = list(answers(executor))
        thaw.set()
    assert found == list(range(30, 0, -1))


def test_the_budget_ends_the_wait_for_a_late_task(monkeypatch):
    monkeypatch.setattr(dispatch, "GRACE_SECONDS", 0.0)
    thaw = threading.Event()
    with Faulty(lambda: thaw.wait(30)) as executor:
        found = list(answers(executor, 0.5))
        thaw.set()
    assert found == [30, 29, 28]
    assert executor.count < 30


def test_the_answers_before_a_loss_are_kept():
    def fail():
        raise BrokenExecutor("no power")

    found = []
    with Faulty(fail) as executor, pytest.raises(WorkersLostError, match="lost: no power"):
        found.extend(answers(executor))
    assert found == [30, 29, 28]


def test_the_error_of_a_task_is_its_own():
    with ThreadPoolExecutor(2) as executor, pytest.raises(TypeError):
        list(answers(executor, tasks=[1, "two"]))
