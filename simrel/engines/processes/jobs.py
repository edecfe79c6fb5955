"""Work to be done. A job carries its own clocks, so that whoever takes it can resume it."""

from collections.abc import Callable
from typing import NamedTuple

import simpy

from simrel.engines.processes.blueprint import Plan
from simrel.engines.processes.clocks import Alarm, Clock
from simrel.engines.processes.formulas import Formula
from simrel.engines.processes.site import Site


class Client(NamedTuple):
    """The unit, switch or event for which a job is done."""

    name: str
    #: The position of its kind, block or event in the file, and then a unit's number.
    seniority: tuple[int, int]
    alarm: Alarm


class Job:
    """A repair, a replacement, a maintenance, or one clock of an event that needs a crew."""

    #: What the job turns into if it passes its limit.
    replacement: Plan | None = None
    #: The condition under which a member may take it for the first time.
    when: Formula | None = None
    #: It is called when a member first takes the job.
    on_taken: Callable[[], None] | None = None
    #: Only an event's job has a speed. Its clock wakes the event, and not the member.
    speed: Formula | None = None

    def __init__(self, site: Site, client: Client, plan: Plan) -> None:
        self._site = site
        self.client = client
        #: What the client waits for.
        self.done = simpy.Event(site)
        self.clock = Clock(site, None, client.alarm)
        self.limit = Clock(site, None, client.alarm)
        self.was_taken = False
        self._follow(plan)
        self.go_to_back()

    def _follow(self, plan: Plan) -> None:
        self.plan = plan
        self.stage = 0
        self.clock.timing, self.limit.timing = plan.stages[0], plan.limit
        self.has_begun = self.is_running = False

    def go_to_back(self) -> None:
        """Gives the job the place of one that is raised now."""
        self.place = self._site.next_place(self.client.seniority)
        #: A crew serves the lowest first.
        self.urgency = -self.plan.work.priority, self.place

    def __str__(self) -> str:
        if self.plan.name == "event":
            return self.client.name
        if self.plan.name == "switch":
            return f"repair of the {self.client.name}"
        return f"{self.plan.name} of {self.client.name}"

    def run(self, worker: str | None, alarm: Alarm, speed: float) -> None:
        """Starts or resumes the work. The alarm rings when a stage or the limit ends."""
        if self._site.notes is not None:
            self._note_run(worker)
        if not self.has_begun and self.plan.work.whole:
            self._site.ledger.count(self.plan.work.whole.starts)
        self.has_begun = self.is_running = True
        if self.speed is None:
            self.clock.alarm = self.limit.alarm = alarm
        self.clock.run(speed)
        self.limit.run()

    def pause(self) -> None:
        if self.is_running:
            self.is_running = False
            self._note("is left unfinished", "waiting")
        self.clock.pause()
        self.limit.pause()

    def interrupt(self) -> None:
        """Pauses the work, which loses its progress if it is of the type that restarts."""
        self.pause()
        if self.plan.work.restarts:
            self.lose_progress()

    def lose_progress(self) -> None:
        self.has_begun = False
        self.clock.clear()
        self.limit.clear()

    def finish_stage(self) -> bool:
        """Completes the stage whose clock has ended, and returns whether it was the last."""
        self.clock.complete()
        self.stage += 1
        if self.stage < len(self.plan.stages):
            self.clock.timing = self.plan.stages[self.stage]
            return False
        if self.plan.work.whole:
            self._site.ledger.count(self.plan.work.whole.rate)
        self.limit.clear()
        self.done.succeed()
        return True

    def turn_into_replacement(self) -> None:
        assert self.replacement is not None
        self._note("passes the repair limit", "waiting")
        self.lose_progress()
        self._follow(self.replacement)

    def _note(self, event: str, activity: str, subject: str | None = None) -> None:
        if self.plan.name != "event":
            self._site.note(self.client.name, event, activity, subject)

    def _note_run(self, worker: str | None) -> None:
        name = self.plan.name
        if worker is not None and not (self.clock.running or self.clock.ended):
            verb = "starts" if self.clock.left is None else "resumes"
            if self.plan.work.whole:
                stage = self.plan.stages[self.stage].name.rpartition(".")[-1]
                self._site.note(worker, verb, stage, f"{stage} in {self}")
            else:
                self._site.note(worker, verb, self.client.name if name == "event" else name, self)
        if not self.is_running:
            activity = "repair" if name == "switch" else name
            self._note("goes under", activity, activity)
