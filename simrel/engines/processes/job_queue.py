"""The queue of a crew: the jobs that have their part but no member."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter

from simrel.engines.processes.jobs import Job
from simrel.engines.processes.state import State

_URGENCY = attrgetter("urgency")


class JobQueue:
    """Keeps jobs by priority, and within a priority by their places."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.jobs: list[Job] = []
        #: How many there are of each type, how many pre-empt, and how many lost their member.
        self.counts: dict[str, int] = defaultdict(int)
        self.preempting = self.displaced = 0

    def add(self, job: Job) -> None:
        insort(self.jobs, job, key=_URGENCY)
        self.counts[job.plan.name] += 1
        self.preempting += job.plan.work.preempts
        self.displaced += job.was_taken

    def remove(self, job: Job) -> None:
        del self.jobs[bisect_left(self.jobs, job.urgency, key=_URGENCY)]
        self.counts[job.plan.name] -= 1
        self.preempting -= job.plan.work.preempts
        self.displaced -= job.was_taken

    def eligible(self) -> Iterator[Job]:
        """Yields the jobs that a member could take, the most urgent first."""
        for job in self.jobs:
            if self._is_eligible(job):
                yield job

    def first_eligible(self) -> Job | None:
        for job in self.jobs:
            if self._is_eligible(job):
                return job
        return None

    def count_eligible(self, most: int) -> int:
        found = 0
        for job in self.jobs:
            if found == most:
                break
            found += self._is_eligible(job)
        return found

    def _is_eligible(self, job: Job) -> bool:
        return job.when is None or job.was_taken or self._state.holds(job.when)
