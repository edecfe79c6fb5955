"""The steps that every rule is made of: run, pause or cancel a timer, count, and choose."""

from simrel.model.rules.world import FAILED, NONE, OFF, PAUSED, RUNNING, UP, Common, Indexed

#: The kernel has its own version of these.
OVERLOADED = ("choose",)

#: The level of the first activity, after `measures.STATUS_REWARDS`.
FIRST_BUSY = 3


def choose(common: Common, first: int, stop: int) -> int:
    """An index from `first` to before `stop`, by `common.chances`."""
    return int(common.dice.choose(common.chances, first, stop))


def set_mode(common: Common, index: int, mode: int) -> None:
    timer = common.timers[index]
    common.busy[timer.clock] += int(mode == RUNNING) - int(timer.mode == RUNNING)
    timer.mode = mode
    touch(common, index)


def touch(common: Common, index: int) -> None:
    if not common.timers[index].touched:
        common.timers[index].touched = True
        common.touched[common.plant.touched] = index
        common.plant.touched += 1


def run(common: Common, index: int, clock: int) -> None:
    """Starts the timer, or resumes it if it is paused."""
    timer = common.timers[index]
    if timer.mode == OFF:
        timer.clock = clock
        timer.fresh = True
        count_start(common, common.activity[clock])
    if timer.mode != RUNNING:
        set_mode(common, index, RUNNING)


def pause(common: Common, index: int) -> None:
    if common.timers[index].mode == RUNNING:
        set_mode(common, index, PAUSED)


def cancel(common: Common, index: int) -> None:
    if common.timers[index].mode != OFF:
        common.timers[index].due = False
        set_mode(common, index, OFF)


def finish(common: Common, index: int) -> None:
    count_completion(common, common.activity[common.timers[index].clock])
    cancel(common, index)


def count_completion(common: Common, activity: int) -> None:
    if activity != NONE:
        common.impulse_rewards[1 + activity] += 1


def count_start(common: Common, activity: int) -> None:
    if activity != NONE:
        common.impulse_rewards[1 + common.activities + activity] += 1


def accrue_status(common: Common, levels: Indexed, amount: float) -> None:
    levels[int(common.plant.status != UP)] += amount
    if common.plant.status == FAILED:
        levels[2] += amount
