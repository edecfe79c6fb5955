"""A generalised semi-Markov process: numbered states, clocks, branches and rewards."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from analytic.law import Law

#: In `Branch.origins`: the timer is drawn anew on entering the target state.
FRESH = -1

#: Sparse rewards, as (index of the reward, amount).
Rewards = tuple[tuple[int, float], ...]


class Status(IntEnum):
    UP = 0
    DOWN = 1
    FAILED = 2


@dataclass(frozen=True)
class Clock:
    """A kind of activity, such as a unit's life, and the law of its duration."""

    name: str
    law: Law
    #: False if its age never matters: the law is memoryless, or every event redraws it.
    ages: bool


class Timer(NamedTuple):
    """Copies of a clock that are alive in a state.

    A clock that ages has a timer for each copy, running or paused. Any other clock has at most
    one timer, which counts its running copies.
    """

    clock: int
    copies: int
    running: bool


class Branch(NamedTuple):
    probability: float
    target: int
    #: For each timer of the target, the timer of the source whose age it carries, or FRESH.
    #: Timers of clocks that do not age are always FRESH.
    origins: tuple[int, ...]
    #: What is counted on the way, by index into `Process.impulse_rewards`.
    impulse_rewards: Rewards


class Event(NamedTuple):
    """What follows when exactly these running timers end at one instant.

    A state has an event for one copy of each running timer, and one for every larger set of
    copies whose laws all have atoms, since only those can tie.
    """

    #: (index of the timer in its state, copies that end), in order of the index.
    ended: tuple[tuple[int, int], ...]
    branches: tuple[Branch, ...]


class State(NamedTuple):
    name: str
    status: Status
    timers: tuple[Timer, ...]
    #: Empty if no timer runs: the state is then never left.
    events: tuple[Event, ...]
    #: What accrues per unit time, by index into `Process.rate_rewards`.
    rate_rewards: Rewards


@dataclass(frozen=True)
class Process:
    """Every state is held for a positive time: no clock here can take no time."""

    clocks: tuple[Clock, ...]
    states: tuple[State, ...]
    #: (state, probability) at time 0, with every timer new.
    initial: tuple[tuple[int, float], ...]
    rate_rewards: tuple[str, ...]
    impulse_rewards: tuple[str, ...]
    #: Time runs in steps 0, 1, 2… and every law takes the values 1, 2, 3…
    discrete: bool = False
    #: Fixed times that differ by no more than this are equal.
    tie_tolerance: float = 0.0
