"""The process of a calendar: of tests, of maintenance, or of a crew's shifts."""

from collections.abc import Callable

from simrel.engines.processes.clocks import Alarm, Clock, Phase
from simrel.engines.processes.run import Steps
from simrel.engines.processes.site import Site
from simrel.model.parts import Calendar


def follow_calendar(
    site: Site, calendar: Calendar, phase: Phase, on_date: Callable[[], None]
) -> None:
    """Starts a process that calls `on_date` at each date of a calendar."""
    site.calendar_positions.append(0)
    site.process(_follow(site, calendar, len(site.calendar_positions) - 1, phase, on_date))


def _follow(
    site: Site, calendar: Calendar, index: int, phase: Phase, on_date: Callable[[], None]
) -> Steps:
    clock = Clock(site, None, Alarm(site, phase))
    positions = site.calendar_positions
    while positions[index] < len(calendar.clocks):
        clock.timing = site.setting.timings[calendar.clocks[positions[index]]]
        clock.run()
        yield clock.alarm.wait()
        clock.complete()
        on_date()
        positions[index] += 1
        if positions[index] == len(calendar.clocks):
            positions[index] = calendar.repeats_from
