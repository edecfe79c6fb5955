"""Describes a plant's state, so that equal descriptions with fresh clocks have equal futures.

Whatever cannot affect the future is left out where that is certain, so that points recur often.
"""

from collections.abc import Hashable, Mapping
from operator import attrgetter

from simrel.engines.processes.crew import Crew
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.kinds import Kind
from simrel.engines.processes.site import Site
from simrel.engines.processes.workshop import Workshop
from simrel.model.system_parts import CREW, FACILITY, UNITS

_URGENCY = attrgetter("urgency")


def describe_system(site: Site, workshop: Workshop, kinds: Mapping[str, Kind]) -> Hashable | None:
    """Describes a system by counts, at a cost that does not grow with its number of units."""
    crew, kind = workshop.crews[CREW], kinds[UNITS]
    jobs = []
    for member in crew.engaged:
        if member.away:
            return None
        if member.job:
            jobs.append(member.job)
    if crew.waiting.displaced:
        return None
    jobs.sort(key=_URGENCY)
    tasks = [(job.plan.name, job.stage) for job in jobs]
    if crew.waiting.counts["switch"] or ("switch", 0) in tasks:
        return None
    turns: tuple[int, ...] = ()
    if len(crew.engaged) > 1:
        repair = kind.modes[0].repair
        if _members_age(site, crew):
            turns = _turns(crew, jobs)
        elif not (site.blueprint.parts.blocks[UNITS].switch or (repair and repair.work.preempts)):
            tasks.sort()
    waiting = crew.waiting.counts["repair"], crew.waiting.counts["replacement"]
    facility = workshop.crews.get(FACILITY)
    elsewhere = facility.queue + len(facility.engaged) if facility else 0
    return kind.good, (tuple(tasks), turns, waiting, crew.on_their_way), elsewhere


def _turns(crew: Crew, jobs: list[Job]) -> tuple[int, ...]:
    return tuple(jobs.index(each.job) if each.job else -1 for each in crew.engaged)


class PlantDescriber:
    """Describes any plant. It looks again only at the kinds that have changed."""

    def __init__(self, site: Site, workshop: Workshop, kinds: Mapping[str, Kind]) -> None:
        self._site, self._workshop, self._kinds = site, workshop, kinds
        #: The positions of the kinds whose units' numbers can never matter.
        self._anonymous = {
            position
            for position, kind in enumerate(kinds.values())
            if len(kind.modes) == 1 and not kind.maintenance and not kind.modes[0].replacement
        }
        self._positions = {name: position for position, name in enumerate(kinds)}
        self._described: dict[int, Hashable] = {}
        # A redrawn life looks fresh, and yet an imperfect job would see the age behind it.
        self._hides_ages = site.setting.model.reset and any(map(_is_imperfect, kinds.values()))

    def describe(self) -> Hashable | None:
        site, workshop = self._site, self._workshop
        crews = workshop.crews.values()
        if site.aged_lives or self._hides_ages:
            return None
        if any(member.away for crew in crews for member in crew.engaged):
            return None
        jobs = sorted(workshop.jobs, key=attrgetter("place"))
        numbers = {job: number for number, job in enumerate(jobs)}
        stocks = [
            (stock.on_hand, stock.orders, *map(numbers.get, stock.line))
            for stock in workshop.stocks.values()
        ]
        return (
            tuple(site.state.values[name] for name in site.blueprint.parts.variables),
            self._describe_kinds(),
            tuple(map(self._describe_job, jobs)),
            tuple(self._describe_crew(crew, numbers) for crew in crews),
            tuple(stocks),
            tuple(site.calendar_positions),
        )

    def _describe_kinds(self) -> Hashable:
        for name in self._site.changed_kinds:
            position = self._positions[name]
            description = self._describe_kind(self._kinds[name], position in self._anonymous)
            if description is None:
                self._described.pop(position, None)
            else:
                self._described[position] = description
        self._site.changed_kinds.clear()
        return tuple(sorted(self._described.items()))

    def _describe_kind(self, kind: Kind, is_anonymous: bool) -> Hashable | None:
        """Returns None for a kind whose units all operate and need not be told apart."""
        count = kind.rules.count
        if is_anonymous or count == 1:
            if kind.operating == count and not kind.units[0].age.ended:
                return None
            if is_anonymous:
                return kind.operating, kind.standby
        return (
            tuple(unit.number for unit in kind.in_operation),
            tuple(unit.number for unit in kind.standing_by),
            tuple(
                (unit.lives.index(unit.failure) if unit.failure else -1, unit.age.ended)
                for unit in kind.units
            ),
        )

    def _describe_job(self, job: Job) -> Hashable:
        position, number = job.client.seniority
        client = position, 0 if position in self._anonymous else number
        progress = job.stage, job.was_taken, job.has_begun, job.clock.left is None
        return client, job.plan.name, progress

    def _describe_crew(self, crew: Crew, numbers: Mapping[Job, int]) -> Hashable:
        held = [numbers[member.job] if member.job else -1 for member in crew.engaged]
        return crew.idle, crew.on_shift, *(held if _members_age(self._site, crew) else sorted(held))


def _members_age(site: Site, crew: Crew) -> bool:
    timings = map(site.setting.timing, (crew.rules.life, crew.rules.spell))
    is_coupled = crew.rules.dependence is not None
    return is_coupled or any(timing and not timing.memoryless for timing in timings)


def _is_imperfect(kind: Kind) -> bool:
    maintenance = kind.maintenance
    return any(mode.keeps_age for mode in kind.modes) or bool(
        maintenance and maintenance.work.restores < 1
    )
