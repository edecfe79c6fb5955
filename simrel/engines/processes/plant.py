"""Runs a system: a process for each unit and member, the switch and the facility.

Each round has two halves. First the processes whose clocks ended act on that, and say what they
now need. Only then do units start and members take jobs, so that a tie is seen whole.
"""

from collections.abc import Hashable
from itertools import count

from analytic.process import Status
from simrel.engines.processes.crew import Crew
from simrel.engines.processes.facility import Facility
from simrel.engines.processes.run import Note, Run
from simrel.engines.processes.setting import Setting
from simrel.engines.processes.switch import Switch
from simrel.engines.processes.units import Fleet
from simrel.model.measures import FAILED_UNITS
from simrel.model.resolved import ResolvedSystem

_STATUS_WORDS = {
    Status.UP: ("comes up", "up"),
    Status.DOWN: ("goes down", "down"),
    Status.FAILED: ("fails", "failed"),
}


class Plant(Run):
    def __init__(self, model: ResolvedSystem, setting: Setting, notes: list[Note] | None) -> None:
        super().__init__(setting, notes)
        self.model = model
        self.stages = [setting.timings[name] for name in model.stages]
        #: Numbers the jobs as they join the queue.
        self.places = count()
        self.note("system", "starts", "up")
        self.fleet = Fleet(self)
        self.timelines.append(self.fleet.timeline)
        self.crew = Crew(self)
        self.switch = Switch(self) if model.switch_repair else None
        self.facility = Facility(self) if model.by_facility else None
        self._operator = self.crew.members[0] if model.operator else None
        self.settle()

    def play_round(self) -> Status:
        ended = self.end_due_clocks()
        if ended and self.model.reset:
            self.redraw_clocks()
        self.wake_owners(ended)
        operator_rests = self._operator is not None and self._operator.away

        # Units go first, because a switch that fails is a job for the crew.
        self.fleet.dispatch()
        self.let_processes_act()
        self.crew.dispatch()
        if self.facility and not operator_rests:
            self.facility.dispatch()
        self.let_processes_act()

        if FAILED_UNITS in self.ledger.rate_rewards:
            self.ledger.set_rate(FAILED_UNITS, self.model.count - self.fleet.good, self.now)
        status = self._status_now(operator_rests)
        up = status is Status.UP
        self.fleet.timeline.stopped = operator_rests or not (up or self.model.run_when_stopped)
        if self._operator:
            if up and not self.ledger.rate_rewards.get("busy_replacement"):
                self._operator.spell.run()
            else:
                self._operator.spell.pause()
        return status

    def _status_now(self, operator_rests: bool) -> Status:
        if self.fleet.good < self.model.required:
            return Status.FAILED
        if self.switch and self.switch.broken:
            return self.model.switch_outage
        return Status.DOWN if operator_rests else Status.UP

    def change_status(self, status: Status) -> None:
        super().change_status(status)
        self.note("system", *_STATUS_WORDS[status])

    def describe_state(self) -> Hashable | None:
        if self.switch and self.switch.broken:
            return None
        crew = self.crew.describe()
        if crew is None:
            return None
        return self.fleet.good, crew, len(self.facility.jobs) if self.facility else 0
