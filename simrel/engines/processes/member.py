"""A member of the crew, who arrives, works, fails and rests."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import simpy

from simrel.engines.processes.clocks import Alarm, Clock, Order
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.run import Steps
from simrel.engines.processes.ticks import Ticks

if TYPE_CHECKING:
    from simrel.engines.processes.crew import Crew
    from simrel.engines.processes.plant import Plant


class Member:
    def __init__(self, plant: "Plant", crew: "Crew", number: int) -> None:
        self._plant, self._crew = plant, crew
        self.name = f"member {number}"
        self.alarm = alarm = Alarm(plant)
        self.job: Job | None = None
        #: Whether the member has failed or rests. Their job then waits for them.
        self.away = False
        self._working = False
        timing = plant.setting.timings.get
        self._arrival = Clock(plant, timing("arrival"), alarm)
        self._life = Clock(plant, timing("crew.failure.life"), alarm)
        self._wait = Clock(plant, timing("crew.failure.wait"), alarm)
        self._treatment = Clock(plant, timing("treatment"), alarm)
        #: The time left until a rest. The plant runs an operator's.
        self.spell = Clock(plant, timing("crew.rest.after"), alarm)
        self._rest = Clock(plant, timing("rest"), alarm)
        if plant.setting.spell_and_rest:
            self._couple_rests(plant.setting.spell_and_rest)
        self._process = plant.process(self._serve())

    def _couple_rests(self, draw_both: Callable[[], tuple[Ticks, Ticks]]) -> None:
        coming_rest: list[Ticks] = []

        def draw_spell() -> Ticks:
            spell, rest = draw_both()
            coming_rest.append(rest)
            return spell

        timings = self._plant.setting.timings
        self.spell.timing = timings["crew.rest.after"]._replace(draw=draw_spell)
        self._rest.timing = timings["rest"]._replace(draw=coming_rest.pop)

    def _serve(self) -> Steps:
        activity = "absent" if self._arrival.timing else "idle"
        self._plant.note(self.name, "is", activity, activity)
        while True:
            order = yield self.alarm.wait()
            if order is Order.COME:
                yield from self._travel()
            elif order is Order.WORK:
                yield from self._work()
            else:
                # Only an operator's spell can end while they are idle.
                self._crew.withdraw(self)
            if self._life.ended or self.spell.ended:
                yield from self._recover()
            self._crew.report(self)

    def _travel(self) -> Steps:
        self._plant.note(self.name, "is called", "arriving")
        self._arrival.run()
        yield self.alarm.wait()
        self._arrival.complete()
        self._crew.on_their_way -= 1
        self._plant.note(self.name, "arrives", "idle")

    def _work(self) -> Steps:
        """Works until one of the member's or the job's clocks ends."""
        self._working = True
        while self._working:
            assert self.job is not None
            self.job.run(self.name, self.alarm)
            self._life.run()
            if not self._plant.model.operator:
                self.spell.run()
            try:
                yield self.alarm.wait()
                self._working = False
            except simpy.Interrupt:
                pass  # The member now has a more urgent job.
        job = self.job
        assert job is not None
        # In a tie, completed work goes before the limit.
        if job.work.ended and job.finish_stage():
            self._plant.note(self.name, "finishes", "idle", job)
            self.put_down()
        elif job.limit.ended:
            self._plant.note(self.name, "gives up", "idle", job)
            self.put_down()
            job.turn_into_replacement()
            self._crew.route_replacement(job, self)

    def _recover(self) -> Steps:
        """Sees through a failure, a rest, or both side by side."""
        self.away = True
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
        self._plant.note(self.name, event, activity)

    def put_down(self) -> None:
        """Lets go of the job. A life that ends at this instant still takes effect."""
        self.job = None
        if self._plant.model.renewed_each_job and not self._life.ended:
            self._life.clear()
        self._life.pause()
        self.spell.pause()

    def go_ahead(self) -> None:
        """Sets the member to work on the job that they now hold."""
        if self._working:
            self._process.interrupt()
        else:
            self.alarm.ring(Order.WORK)
