"""A member of a crew, who arrives, works, fails and rests."""

from typing import Protocol

import simpy

from simrel.engines.processes.clocks import Alarm, Clock, Phase, Signal
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.run import Steps
from simrel.engines.processes.site import Site
from simrel.engines.processes.ticks import Ticks
from simrel.model.parts import RepairCrew


class Foreman(Protocol):
    """What a member needs from their crew."""

    rules: RepairCrew
    on_their_way: int

    def speed_of(self, job: Job) -> float: ...
    def report(self, member: "Member") -> None: ...
    def excuse(self, member: "Member") -> None: ...
    def close(self, job: Job) -> None: ...
    def pass_on(self, job: Job, member: "Member") -> None: ...


class Member:
    """One member's process. Those who stand in on jobs that need nobody have no name."""

    def __init__(self, site: Site, crew: Foreman, name: str | None) -> None:
        self._site, self._crew, self._rules = site, crew, crew.rules
        self.name = name
        self.alarm = alarm = Alarm(site, Phase.WORK)
        self.job: Job | None = None
        #: Whether the member has failed or rests. Their job then waits for them.
        self.away = False
        #: Whether the process is in `_work`, and the speed that it last gave to the job.
        self.at_work, self.speed = False, 0.0
        rules, timing = crew.rules, site.setting.timing
        self._arrival = Clock(site, timing(rules.arrival), alarm)
        self._life = Clock(site, timing(rules.life), alarm)
        self._wait = Clock(site, timing(rules.wait), alarm)
        self._treatment = Clock(site, timing(rules.treatment), alarm)
        #: The time left until a rest. The plant runs an operator's.
        self.spell = Clock(site, timing(rules.spell), alarm)
        self._rest = Clock(site, timing(rules.rest), alarm)
        if rules.dependence:
            self._couple_rests()
        activity = "absent" if rules.arrival else "idle"
        self.note("is", activity, activity)
        self._process = site.process(self._serve())

    def _couple_rests(self) -> None:
        draw_both = self._site.blueprint.spell_and_rest(self._rules)
        coming_rest: list[Ticks] = []

        def draw_spell() -> Ticks:
            spell, rest = draw_both()
            coming_rest.append(rest)
            return spell

        assert self.spell.timing and self._rest.timing
        self.spell.timing = self.spell.timing._replace(draw=draw_spell, memoryless=False)
        self._rest.timing = self._rest.timing._replace(draw=coming_rest.pop, memoryless=False)

    def _serve(self) -> Steps:
        while True:
            signal = yield self.alarm.wait()
            if signal is Signal.WORK:
                yield from self._work()
            elif signal is Signal.COME:
                yield from self._travel()
            # With no signal, it is an operator's spell that has ended while they were idle.
            if self._life.ended or self.spell.ended:
                yield from self._recover()
            self._crew.report(self)

    def _travel(self) -> Steps:
        self.note("is called", "arriving")
        self._arrival.run()
        yield self.alarm.wait()
        self._arrival.complete()
        self._crew.on_their_way -= 1
        self.note("arrives", "idle")

    def _work(self) -> Steps:
        """Works until one of the member's or the job's clocks ends, or the job is withdrawn."""
        self.at_work = True
        while (job := self.job) is not None:
            self._set_clocks(job)
            try:
                yield self.alarm.wait()
            except simpy.Interrupt:
                continue  # The member has another job or none, or the speed of work has changed.
            self._see_to(job)
            break
        self.at_work = False

    def _set_clocks(self, job: Job) -> None:
        self.speed = self._crew.speed_of(job)
        if self.speed:
            job.run(self.name, self.alarm, self.speed)
            self._life.run()
            if not self._rules.operator:
                self.spell.run()
        else:
            self.note("pauses", "idle", job)
            job.pause()
            self._life.pause()
            self.spell.pause()

    def _see_to(self, job: Job) -> None:
        # In a tie, completed work goes before the limit.
        if job.clock.ended and job.clock.alarm is self.alarm and job.finish_stage():
            self.note("finishes", "idle", job)
            self.put_down()
            self._crew.close(job)
        elif job.limit.ended:
            self.note("gives up", "idle", job)
            self.put_down()
            self._crew.pass_on(job, self)

    def _recover(self) -> Steps:
        """Sees through a failure, a rest, or both side by side."""
        self.away = True
        self._crew.excuse(self)
        failed, tired = self._life.ended, self.spell.ended
        self._life.pause()
        self.spell.pause()
        if failed:
            self._life.clear()
            (self._wait if self._wait.timing else self._treatment).run()
            self._note_recovery("fails")
        if tired:
            self.spell.clear()
            self._rest.run()
            self._note_recovery("starts a rest")
        if self.job:
            self.job.interrupt()
        while self._wait.running or self._treatment.running or self._rest.running:
            yield self.alarm.wait()
            if self._wait.ended:
                self._wait.complete()
                self._treatment.run()
                self._note_recovery("starts treatment")
            if self._treatment.ended:
                self._treatment.complete()
                self._note_recovery("ends treatment")
            if self._rest.ended:
                self._rest.complete()
                self._note_recovery("ends a rest")
        self.away = False

    def _note_recovery(self, event: str) -> None:
        if self._wait.running:
            activity = "waiting"
        elif self._treatment.running:
            activity = "treatment"
        else:
            activity = "resting" if self._rest.running else "idle"
        self.note(event, activity)

    def note(self, event: str, activity: str, subject: object = None) -> None:
        if self.name is not None:
            self._site.note(self.name, event, activity, subject)

    def put_down(self) -> None:
        """Lets go of the job. A life that ends at this instant still takes effect."""
        self.job = None
        if self._rules.renewed_each_job and not self._life.ended:
            self._life.clear()
        self._life.pause()
        self.spell.pause()

    def go_ahead(self) -> None:
        """Makes the member turn to the job that they now hold."""
        if self.at_work:
            self._process.interrupt()
        else:
            self.alarm.ring(Signal.WORK)
