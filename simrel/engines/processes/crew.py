"""The crew's queue, and the rules for who takes which job.

SimPy's resources will not do: their servers are alike and always there, while members age,
come and go, and keep a job through their absence.
"""

from collections import Counter, deque
from collections.abc import Hashable
from heapq import heappop, heappush
from itertools import count
from typing import TYPE_CHECKING

from simrel.engines.processes.clocks import Order
from simrel.engines.processes.jobs import Job, Priority
from simrel.engines.processes.member import Member

if TYPE_CHECKING:
    from simrel.engines.processes.plant import Plant

# Members act after the units and the facility.
_FIRST_RANK = 2


class Crew:
    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        model = plant.model
        self.members = [Member(plant, self, number) for number in range(1, model.crew_size + 1)]
        self.on_their_way = 0
        #: Each line has the member who has been in it longest first.
        self._absent = deque(self.members if model.arrival else ())
        self._idle = deque(() if model.arrival else self.members)
        #: All the others, in the order in which they last took a job or were called.
        self._engaged: dict[Member, None] = {}
        self._ranks = count(_FIRST_RANK)
        #: Those who hold a job, and start on it once this round's jobs are shared out.
        self._ready: dict[Member, None] = {}
        #: A heap of the jobs that nobody holds.
        self._queue: list[Job] = []
        self._queued: Counter[Priority] = Counter()
        #: Those in the queue that were taken from a member.
        self._displaced: set[Job] = set()
        self._lowest = Priority.REPLACEMENT if model.repair_first else Priority.REPAIR

    def submit(self, job: Job) -> None:
        heappush(self._queue, job)
        self._queued[job.priority] += 1

    def route_replacement(self, job: Job, member: Member) -> None:
        """Decides who replaces the unit that a member has just given up."""
        if self._plant.facility:
            self._plant.facility.jobs.append(job)
        elif self._queued[Priority.REPLACEMENT]:
            self.submit(job)
        else:
            member.job = job
            self._engage(member)

    def report(self, member: Member) -> None:
        """The member is at hand, with or without a job to go on with."""
        if member.job:
            self._ready[member] = None
        else:
            del self._engaged[member]
            self._idle.append(member)

    def withdraw(self, member: Member) -> None:
        self._idle.remove(member)
        self._engage(member)

    def _engage(self, member: Member) -> None:
        self._engaged.pop(member, None)
        self._engaged[member] = None
        # Members who are freed together wake, and so join the idle line, in order of rank.
        member.alarm.rank = next(self._ranks)

    def dispatch(self) -> None:
        while self._queue:
            member = self._idle.popleft() if self._idle else self._preempt_for(self._queue[0])
            if member is None:
                break
            self._assign_next_job(member)
        for member in self._ready:
            member.go_ahead()
        self._ready.clear()
        if self._plant.model.arrival:
            self._dismiss_and_call()

    def _assign_next_job(self, member: Member) -> None:
        member.job = job = heappop(self._queue)
        self._queued[job.priority] -= 1
        self._displaced.discard(job)
        self._engage(member)
        self._ready[member] = None

    def _preempt_for(self, urgent: Job) -> Member | None:
        """Frees the working member on the newest job of the lowest priority, if that is lower."""
        if urgent.priority >= self._lowest:
            return None
        lesser = {
            member.job: member
            for member in self._engaged
            if member.job and not member.away and member.job.priority > urgent.priority
        }
        if not lesser:
            return None
        job = max(lesser)
        member = lesser[job]
        self._plant.note(member.name, "sets aside", "idle", job)
        member.put_down()
        job.interrupt()
        self._displaced.add(job)
        self.submit(job)
        return member

    def _dismiss_and_call(self) -> None:
        while self._idle:
            member = self._idle.popleft()
            self._plant.note(member.name, "leaves", "absent")
            self._absent.append(member)
        while self._absent and len(self._queue) > self.on_their_way:
            member = self._absent.popleft()
            self.on_their_way += 1
            self._engage(member)
            member.alarm.ring(Order.COME)

    def describe(self) -> Hashable | None:
        """None unless every job that has been begun is being worked on, and nobody is away."""
        if self._displaced or any(member.away for member in self._engaged):
            return None
        plant = self._plant
        jobs = sorted(member.job for member in self._engaged if member.job)
        tasks = [(job.kind, job.stage) for job in jobs]
        # An order that cannot affect the future is left out, so that points recur more often.
        turns: tuple[int, ...] = ()
        if len(self._engaged) > 1 and self._members_age():
            turns = tuple(jobs.index(each.job) if each.job else -1 for each in self._engaged)
        elif not plant.switch and not plant.model.repair_first:
            tasks.sort()
        waiting = self._queued[Priority.REPAIR], self._queued[Priority.REPLACEMENT]
        return tuple(tasks), turns, waiting, self.on_their_way

    def _members_age(self) -> bool:
        timings = map(self._plant.setting.timings.get, ("crew.failure.life", "crew.rest.after"))
        return any(timing and not timing.memoryless for timing in timings)
