"""The separate server that replaces units."""

from collections import deque
from typing import TYPE_CHECKING

from simrel.engines.processes.clocks import Alarm, Order
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.run import Steps

if TYPE_CHECKING:
    from simrel.engines.processes.plant import Plant


class Facility:
    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        self._alarm = Alarm(plant, rank=1)
        self._busy = False
        #: The one in hand comes first.
        self.jobs: deque[Job] = deque()
        plant.process(self._serve())

    def _serve(self) -> Steps:
        self._plant.note("facility", "is idle", "idle")
        while True:
            yield self._alarm.wait()
            self.jobs[0].run("facility", self._alarm)
            yield self._alarm.wait()
            job = self.jobs.popleft()
            job.finish_stage()
            self._busy = False
            self._plant.note("facility", "finishes", "idle", job)

    def dispatch(self) -> None:
        if self.jobs and not self._busy:
            self._busy = True
            self._alarm.ring(Order.WORK)
