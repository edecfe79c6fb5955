"""A system's situations. Identical units are counted, and members lose their numbers."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import compress, groupby
from operator import itemgetter, ne

from simrel.model.lowering.clocks import Clocks
from simrel.model.lowering.naming import describe
from simrel.model.lowering.situation import Group, Handle, Live, Situation
from simrel.model.resolved import ResolvedSystem
from simrel.model.rules import crew
from simrel.model.rules import system as rules
from simrel.model.rules.world import (
    ARRIVING,
    FACILITY_TIMER,
    FIT,
    LIFE,
    LIMIT,
    NO_JOB,
    NONE,
    OFF,
    REPAIR,
    REPLACEMENT,
    RUNNING,
    SPELL,
    TIMERS_PER_JOB,
    TIMERS_PER_MEMBER,
    WORK,
    Job,
    Member,
    SystemWorld,
    design_of,
)

_Entry = tuple[int, ...]
_NO_JOB_ENTRY = (NO_JOB,)


def _operating(position: int) -> Handle:
    return -1 - 2 * position


def _standing_by(position: int) -> Handle:
    return -2 - 2 * position


class SystemSituation(Situation):
    """As made, it is the moment before time 0."""

    def __init__(self, system: ResolvedSystem, clocks: Clocks) -> None:
        super().__init__(system, clocks)
        self._design = design = design_of(system)
        self._stage_names = list(system.stages)
        self._members = [Member() for _ in range(design.crew_size)]
        self._jobs: dict[int, Job] = defaultdict(Job)
        self._lives_age = self.ages[design.life]
        self._standbys_age = design.standby != NONE and self.ages[design.standby]
        # Only for units whose age matters, oldest first: the handles they had before this instant.
        self._operating: list[Handle | None] = []
        self._standby: list[Handle | None] = []
        # How many of the newest operating and standby units may yet prove to have a life of 0.
        self._untried = (0, 0)
        self._wearing = [
            role
            for role, clock in ((LIFE, design.crew_life), (SPELL, design.spell))
            if clock != NONE and clocks.remembers[clock]
        ]
        self._members_age = design.crew_size > 1 and bool(self._wearing)
        self._entries: list[_Entry] = []
        self._jobs_get_displaced = design.repair_first or system.switch_success < 1
        rules.renew(self._world())

    def _world(self) -> SystemWorld:
        return SystemWorld(self.common, self._design, self._members, self._jobs)

    def _advance(self, failed_units: list[Handle], same_instant: bool) -> None:
        before = self._members
        untried = (0, 0) if self.common.plant.units_age else self._untried
        self._members = [
            Member(m.place, m.health, m.resting, m.job, m.freed, m.engaged) for m in before
        ]
        taken, self._jobs = self._jobs, defaultdict(Job)
        for slot, job in taken.items():
            if job.kind != NO_JOB:
                self._jobs[slot] = Job(job.kind, job.stage, job.member, job.ticket, job.begun)
        failed_operating = sum([handle % 2 for handle in failed_units])
        rules.advance(self._world(), failed_operating, len(failed_units) - failed_operating)
        if self._lives_age or self._standbys_age:
            self._move_units(set(failed_units), same_instant)
        if self.clocks.zero_chances:
            self._untried = self._count_untried(*untried)
        self.common.plant.joined = 0
        self._arrange(before)

    def _count_untried(self, operating: int, standby: int) -> tuple[int, int]:
        """A life of 0 shows only once it runs, which may be long after it was drawn."""
        plant, design, chances = self.common.plant, self._design, self.clocks.zero_chances
        waiting = min(standby + plant.joined, plant.standby)
        hot = design.standby == design.life
        operating += standby + plant.joined - waiting if hot else plant.started
        if self._reset:
            operating, waiting = plant.operating, plant.standby
        return operating * (design.life in chances), waiting * (design.standby in chances)

    def untried(self) -> list[tuple[int, list[Handle]]]:
        plant, design, batches = self.common.plant, self._design, super().untried()
        for handle_of, clock, count, newest in (
            (_operating, design.life, plant.operating, self._untried[0]),
            (_standing_by, design.standby, plant.standby, self._untried[1]),
        ):
            if newest and plant.units_age:
                batches.append((clock, list(map(handle_of, range(count - newest, count)))))
        return batches

    def _move_units(self, failed: set[Handle], same_instant: bool) -> None:
        plant = self.common.plant
        operating, standby = (
            [
                was if same_instant else handle_of(position)
                for position, was in enumerate(units)
                if handle_of(position) not in failed
            ]
            for handle_of, units in ((_operating, self._operating), (_standing_by, self._standby))
        )
        starters: list[Handle | None] = [None] * plant.started
        if self._standbys_age:
            standby += [None] * plant.joined
            if self._design.standby == self._design.life:
                starters = standby[: plant.started]
            del standby[: plant.started]
        self._operating, self._standby = operating + starters if self._lives_age else [], standby

    def _arrange(self, before: list[Member]) -> None:
        """Describes each member and displaced job."""
        ranks: dict[int, int] = {}
        self._displaced: list[tuple[_Entry, int]] = []
        if self._jobs_get_displaced:
            taken = [slot for slot, job in self._jobs.items() if job.kind != NO_JOB]
            taken.sort(key=self._place_in_queue)
            self._requeue_untouched(taken)
            ranks = {slot: rank for rank, slot in enumerate(taken)}
            self._displaced = [
                (self._job_entry(slot, ranks), slot)
                for slot in taken
                if self._jobs[slot].member == NONE
            ]
        turns = self._turns() if self._members_age else {}
        if turns or self._jobs_get_displaced or len(self._entries) < 2:
            self._entries = [
                self._member_entry(index, turns.get(index, 0), ranks)
                for index in range(len(before))
            ]
            return
        # Whatever happens to a member or their job also gives them a new ticket.
        self._entries = self._entries.copy()
        for index in compress(range(len(before)), map(ne, before, self._members)):
            self._entries[index] = self._member_entry(index, 0, ranks)

    def _alike(self) -> list[list[int]]:
        """The members, gathered and sorted by their descriptions."""
        entry_of = self._entries.__getitem__
        in_order = sorted(range(len(self._entries)), key=entry_of)
        return [list(alike) for _, alike in groupby(in_order, key=entry_of)]

    def _place_in_queue(self, slot: int) -> tuple[int, int]:
        job = self._jobs[slot]
        return crew.priority(self._design, job.kind), job.ticket

    def _requeue_untouched(self, taken: list[int]) -> None:
        """A displaced job that is as new, and last of its priority, is one more in the queue."""
        plant = self.common.plant
        settled: set[int] = set()
        for slot in reversed(taken.copy() if plant.displaced else []):
            job, (rank, _) = self._jobs[slot], self._place_in_queue(slot)
            as_new = job.member == NONE and not (job.begun or job.stage) and job.kind == rank
            if as_new and rank not in settled and not self._job_timers(slot):
                plant.queued_repairs += job.kind == REPAIR
                plant.queued_replacements += job.kind == REPLACEMENT
                plant.displaced -= 1
                job.kind = NO_JOB
                taken.remove(slot)
            else:
                settled.add(rank)

    def _turns(self) -> dict[int, int]:
        """Each member's place in line: for a job if free, else for when freed together."""

        def waited(index: int) -> tuple[int, int, int]:
            member = self._members[index]
            free = member.job == NONE and member.health == FIT and not member.resting
            free = free and member.place != ARRIVING
            return not free, member.freed if free else 0, member.engaged

        in_line = sorted(range(len(self._members)), key=waited)
        return {index: turn for turn, index in enumerate(in_line)}

    def _job_entry(self, slot: int, ranks: dict[int, int]) -> _Entry:
        job, timers, first = self._jobs[slot], self.common.timers, crew.job_timer(slot, 0)
        work, limit = timers[first + WORK].mode, timers[first + LIMIT].mode
        return job.kind, ranks.get(slot, 0), job.stage, job.begun, work, limit

    def _member_entry(self, index: int, turn: int, ranks: dict[int, int]) -> _Entry:
        member, design = self._members[index], self._design
        worn = 0
        for role in self._wearing:
            worn += (self.common.timers[crew.member_timer(design, index, role)].mode != OFF) << role
        job = _NO_JOB_ENTRY if member.job == NONE else self._job_entry(member.job, ranks)
        return turn, member.place, member.health, member.resting, worn, *job

    def key(self) -> Hashable:
        plant = self.common.plant
        return (
            plant.operating,
            plant.standby,
            plant.switch_broken,
            plant.queued_repairs,
            plant.queued_replacements,
            plant.at_facility,
            self.common.timers[FACILITY_TIMER].mode,
            (0, 0) if plant.units_age else self._untried,
            tuple(sorted(self._entries)),
            tuple(map(itemgetter(0), self._displaced)),
        )

    def _live(self, first: int, count: int) -> list[Live]:
        timers = self.common.timers
        return [
            Live(index, timer.clock, timer.mode == RUNNING, None if timer.fresh else index)
            for index in range(first, first + count)
            if (timer := timers.get(index)) is not None and timer.mode != OFF
        ]

    def _job_timers(self, slot: int) -> list[Live]:
        return [] if slot == NONE else self._live(crew.job_timer(slot, 0), TIMERS_PER_JOB)

    def _member_timers(self, index: int) -> list[Live]:
        first, slot = crew.member_timer(self._design, index, 0), self._members[index].job
        return self._job_timers(slot) + self._live(first, TIMERS_PER_MEMBER)

    def groups(self) -> list[Group]:
        plant, design, groups = self.common.plant, self._design, []
        for handle_of, clock, count, units in (
            (_operating, design.life, plant.operating, self._operating),
            (_standing_by, design.standby, plant.standby, self._standby),
        ):
            if units:
                groups += [
                    Group(1, [[Live(handle_of(position), clock, plant.units_age, was)]])
                    for position, was in enumerate(units)
                ]
            elif count and clock != NONE:
                groups.append(Group(count, [[Live(handle_of(0), clock, plant.units_age, None)]]))
        for first, *others in self._alike():
            actors = [self._member_timers(first)]
            if others and any(self.ages[timer.clock] for timer in actors[0]):
                groups += [Group(1, [self._member_timers(index)]) for index in (first, *others)]
                continue
            if others and any(self.clocks.can_tie[timer.clock] for timer in actors[0]):
                actors += map(self._member_timers, others)
            groups.append(Group(1 + len(others), actors))
        groups += [Group(1, [self._job_timers(slot)]) for _, slot in self._displaced]
        return [*groups, Group(1, [self._live(FACILITY_TIMER, 1)])]

    def rate_rewards(self) -> dict[int, float]:
        levels: dict[int, float] = defaultdict(float)
        rules.accrue(self._world(), levels, 1.0)
        return levels

    def name(self) -> str:
        members = [(self._members[alike[0]], len(alike)) for alike in self._alike()]
        displaced = [slot for _, slot in self._displaced]
        return describe(self.common.plant, members, self._jobs, displaced, self._stage_names)
