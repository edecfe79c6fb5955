"""The switch that brings a unit into operation."""

from typing import TYPE_CHECKING

from simrel.engines.processes.clocks import Alarm
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.run import Steps

if TYPE_CHECKING:
    from simrel.engines.processes.plant import Plant


class Switch:
    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        self._alarm = Alarm(plant)
        self.broken = False
        #: In the first round, and in that of its repair, units start without a try.
        self.is_new = True
        plant.process(self._live())

    def _live(self) -> Steps:
        plant = self._plant
        plant.note("switch", "is sound", "sound")
        while True:
            yield self._alarm.wait()
            plant.note("switch", "fails", "waiting")
            job = Job(plant, "switch", "switch", self._alarm)
            plant.crew.submit(job)
            yield job.done
            plant.note("switch", "is as new", "sound")
            self.broken, self.is_new = False, True

    def lets_start(self, from_standby: bool) -> bool:
        """Tries the switch for one unit, if the model calls for that."""
        if self.broken:
            return False
        model = self._plant.model
        tried = model.switch_on_standby if from_standby else model.switch_on_repaired
        if tried and not self.is_new and self._plant.setting.uniform() >= model.switch_success:
            self.broken = True
            self._alarm.ring()
        return not self.broken
