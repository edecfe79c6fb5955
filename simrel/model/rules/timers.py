"""The steps that start, pause and cancel timers. They count the rewards that go with each."""

from simrel.model.rules.host import count
from simrel.model.rules.values import change
from simrel.model.rules.world import NONE, World

INLINED = ("timer_of", "touch", "run", "set_speed", "cancel", "finish")


def timer_of(world: World, entity: int, role: int) -> int:
    return (entity << world.shift) + role


def touch(world: World, index: int) -> None:
    if not world.timers[index].touched:
        world.timers[index].touched = True
        world.touched[world.head.touched] = index
        world.head.touched += 1


def run(world: World, index: int, clock: int, speed: float) -> None:
    """Starts the timer if it is blank, and gives it this speed."""
    timer = world.timers[index]
    if timer.clock == NONE:
        rule = world.common.clocks[clock]
        timer.clock, timer.fresh, timer.untried = clock, True, rule.zero_chance != NONE
        count(world, rule.starts, world.entities[index >> world.shift].count)
    elif timer.speed == speed:
        return
    set_speed(world, index, speed)


def set_speed(world: World, index: int, speed: float) -> None:
    timer = world.timers[index]
    busy = world.common.clocks[timer.clock].busy
    if busy != NONE and (speed > 0) != (timer.speed > 0):
        copies = world.entities[index >> world.shift].count
        change(world, busy, float(copies if speed > 0 else -copies))
    timer.speed = speed
    touch(world, index)


def pause(world: World, index: int) -> None:
    timer = world.timers[index]
    if timer.speed > 0:
        if world.common.clocks[timer.clock].forgets and not timer.due:
            cancel(world, index)
        else:
            set_speed(world, index, 0.0)


def cancel(world: World, index: int) -> None:
    timer = world.timers[index]
    if timer.clock != NONE:
        set_speed(world, index, 0.0)
        timer.clock, timer.due, timer.untried, timer.pace, timer.keeps = (
            NONE,
            False,
            False,
            0.0,
            0.0,
        )


def finish(world: World, index: int) -> None:
    count(world, world.common.clocks[world.timers[index].clock].completions, 1)
    cancel(world, index)


def run_while(world: World, index: int, clock: int, condition: bool) -> None:
    if clock != NONE:
        if condition:
            run(world, index, clock, 1.0)
        else:
            pause(world, index)


def restore(world: World, index: int, clock: int, keeps: float) -> None:
    """Leaves a paused life this share of its age. It is then drawn from `clock`, given that age."""
    timer = world.timers[index]
    if keeps == 0 or not world.common.clocks[clock].ages:
        cancel(world, index)
    elif timer.clock != NONE:
        timer.keeps = keeps * timer.keeps if timer.fresh else keeps
        timer.clock, timer.fresh, timer.due = clock, True, False
        touch(world, index)
