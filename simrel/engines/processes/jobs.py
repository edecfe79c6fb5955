"""Work to be done. A job carries its own clocks, so that whoever takes it can resume it."""

from enum import IntEnum
from typing import TYPE_CHECKING

import simpy

from simrel.engines.processes.clocks import Alarm, Clock

if TYPE_CHECKING:
    from simrel.engines.processes.plant import Plant


class Priority(IntEnum):
    """The lower goes first."""

    SWITCH = 0
    REPAIR = 1
    REPLACEMENT = 2


class Job:
    """The repair of a unit, which may turn into its replacement, or the repair of the switch."""

    def __init__(self, plant: "Plant", client: str, kind: str, alarm: Alarm) -> None:
        self._plant = plant
        #: The unit or the switch.
        self.client = client
        #: "repair", "replacement" or "switch".
        self.kind = kind
        self.priority = Priority.SWITCH if kind == "switch" else Priority.REPAIR
        self.place = next(plant.places)
        #: What the client waits for.
        self.done = simpy.Event(plant)
        self.stage = 0
        self._begun = False
        self._under_way = False
        timings = plant.setting.timings
        self._stages = plant.stages if kind == "repair" else [timings[kind]]
        self.work = Clock(plant, self._stages[0], alarm)
        self.limit = Clock(plant, timings.get("repair.limit") if kind == "repair" else None, alarm)

    def __lt__(self, other: "Job") -> bool:
        return (self.priority, self.place) < (other.priority, other.place)

    def __str__(self) -> str:
        if self.kind == "switch":
            return "repair of the switch"
        return f"{self.kind} of {self.client}"

    def run(self, worker: str, alarm: Alarm) -> None:
        """Starts or resumes the work. The alarm rings when a stage or the limit ends."""
        if self._plant.notes is not None:
            self._note_run(worker)
        if not self._begun:
            self._count_whole_repair("starts_repair")
        self._begun = self._under_way = True
        self.work.alarm = self.limit.alarm = alarm
        self.work.run()
        self.limit.run()

    def interrupt(self) -> None:
        if self._under_way:
            self._under_way = False
            self._plant.note(self.client, "is left unfinished", "waiting")
        if self._plant.model.restart:
            self._begun = False
            self.work.clear()
            self.limit.clear()
        else:
            self.work.pause()
            self.limit.pause()

    def finish_stage(self) -> bool:
        """Returns whether it was the last."""
        self.work.complete()
        self.stage += 1
        if self.stage < len(self._stages):
            self.work.timing = self._stages[self.stage]
            return False
        self._count_whole_repair("rate_repair")
        self.limit.clear()
        self.done.succeed()
        return True

    def turn_into_replacement(self) -> None:
        plant = self._plant
        plant.note(self.client, "passes the repair limit", "waiting")
        self.work.clear()
        self.limit.clear()
        self._stages = [plant.setting.timings["replacement"]]
        self.work.timing, self.limit.timing = self._stages[0], None
        self.kind, self.stage = "replacement", 0
        self._begun = self._under_way = False
        if plant.model.repair_first:
            self.priority, self.place = Priority.REPLACEMENT, next(plant.places)

    def _count_whole_repair(self, count: str) -> None:
        # Named stages count themselves. The clock of a plain repair counts the whole.
        if self.kind == "repair" and self._stages[0].name != "repair":
            self._plant.ledger.impulse_rewards[count] += 1

    def _note_run(self, worker: str) -> None:
        stage = self._stages[self.stage].name
        verb = "starts" if self.work.left is None else "resumes"
        subject = self if stage == self.kind else f"{stage} in {self}"
        self._plant.note(worker, verb, stage, subject)
        if not self._under_way:
            activity = "repair" if self.kind == "switch" else self.kind
            self._plant.note(self.client, "goes under", activity, activity)
