"""The process of one unit: in service, failed, under repair or in maintenance, and back."""

from collections.abc import Generator
from functools import partial
from typing import Any, Protocol

import simpy

from simrel.engines.processes.blueprint import Plan
from simrel.engines.processes.clocks import Alarm, Clock, Signal, Timeline
from simrel.engines.processes.failure_modes import Life, Mode
from simrel.engines.processes.formulas import Formula
from simrel.engines.processes.jobs import Client, Job
from simrel.engines.processes.run import Steps
from simrel.engines.processes.setting import Timing
from simrel.engines.processes.site import Site
from simrel.engines.processes.ticks import Ticks
from simrel.engines.processes.workshop import Workshop


class Fleet(Protocol):
    """What a unit needs from its kind."""

    workshop: Workshop
    modes: list[Mode]
    timeline: Timeline
    initial_age: Ticks
    maintenance: Plan | None
    maintenance_age: Timing | None
    maintenance_when: Formula | None

    def welcome(self, unit: "Unit") -> None: ...
    def dismiss(self, unit: "Unit") -> None: ...
    def count_failed(self, change: int) -> None: ...
    def changed(self) -> None: ...


class Unit:
    """One unit. Its block tells it when to start and when to stand by."""

    def __init__(self, site: Site, kind: Fleet, name: str, seniority: tuple[int, int]) -> None:
        self._site, self._kind, self._name = site, kind, name
        self.number = seniority[-1]
        self.alarm = alarm = Alarm(site)
        self._client = Client(name, seniority, alarm)
        self.lives = [
            Life(site, mode, alarm, kind.timeline, kind.initial_age) for mode in kind.modes
        ]
        #: The operating time left until maintenance. It stays ended until a job restarts it.
        self.age = Clock(site, kind.maintenance_age, alarm, kind.timeline)
        #: The maintenance that is due or under way.
        self._maintenance: Job | None = None
        #: The life in whose mode the unit is failed.
        self.failure: Life | None = None
        site.process(self._live())

    def _live(self) -> Steps:
        while True:
            self._kind.welcome(self)
            failure = yield from self._serve()
            self._kind.dismiss(self)
            self.age.pause()
            for life in self.lives:
                life.stop()
            if failure is None:
                job = self._maintenance
            else:
                job = yield from self._fail(failure)
            if job is None:
                self._retire()
                return
            yield job.done
            self._come_back(job.plan)

    def _serve(self) -> Generator[simpy.Event, Any, Life | None]:
        """Operates and stands by. Returns the life that fails, or None for maintenance."""
        while True:
            signal = yield self.alarm.wait()
            if signal is Signal.START:
                self._site.note(self._name, "starts", "operating")
                for life in self.lives:
                    life.operate()
                self.age.run()
            elif signal is Signal.STAND_BY:
                self._site.note(self._name, "stands by", "standby")
                for life in self.lives:
                    life.stand_by()
                self.age.pause()
                continue
            elif signal is None:
                for life in self.lives:
                    if life.has_ended:
                        return life
            else:
                return self.failure
            if self.age.ended:
                self.fall_due(operating=True)

    def _fail(self, life: Life) -> Generator[simpy.Event, Any, Job | None]:
        """Waits until the failure is seen, and returns the repair that it then raises, if any."""
        site, mode = self._site, life.mode
        self.failure = life
        self._kind.count_failed(+1)
        for reward in mode.rules.failure_rewards:
            site.ledger.count(reward)
        if not mode.keeps_age:
            life.restore(1.0)
        activity = "waiting" if mode.repair else "failed"
        cause = f"by {mode.rules.name}" if len(self.lives) > 1 else None
        site.note(self._name, "fails", "hidden" if mode.rules.is_hidden else activity, cause)
        if self._maintenance:
            self._kind.workshop.withdraw(self._maintenance)
            self._maintenance = None
        if mode.repair is None:
            return None
        if mode.rules.is_hidden:
            mode.hide(self.alarm)
            yield self.alarm.wait()
            site.note(self._name, "is found failed", activity)
        job = Job(site, self._client, mode.repair)
        job.replacement = mode.replacement
        self._kind.workshop.submit(job)
        return job

    def _retire(self) -> None:
        # The ages of a unit that never works again must not stand in the way of regeneration.
        self.age.clear()
        for life in self.lives:
            life.restore(1.0)

    def _come_back(self, plan: Plan) -> None:
        share = plan.work.restores
        repaired = self.failure if plan.name == "repair" else None
        for life in [repaired] if repaired else self.lives:
            life.restore(share)
        is_new = share == 1 and (repaired is None or len(self.lives) == 1)
        if is_new or repaired is None:
            self.age.clear()
        if self.failure:
            self._kind.count_failed(-1)
        self.failure = self._maintenance = None
        self._site.note(self._name, "is as new" if is_new else "is back", "standby")

    def strike(self, mode: int) -> None:
        """Makes a good unit fail in a mode, at a start or by a common cause."""
        self.failure = self.lives[mode]
        self._kind.dismiss(self)
        self.alarm.ring(Signal.FAIL)

    def fall_due(self, operating: bool) -> None:
        """Raises a good unit's maintenance, unless it has that job already."""
        kind = self._kind
        if self._maintenance is None and kind.maintenance is not None:
            self._site.note(
                self._name, "is due for maintenance", "operating" if operating else "standby"
            )
            job = self._maintenance = Job(self._site, self._client, kind.maintenance)
            job.when = kind.maintenance_when
            job.on_taken = partial(self.alarm.ring, Signal.MAINTAIN)
            kind.workshop.submit(job)
            kind.changed()
