"""The units: each one's process, and the rule for which of them starts."""

from collections import OrderedDict, deque
from typing import TYPE_CHECKING

from simrel.engines.processes.clocks import Alarm, Clock, Order, Timeline
from simrel.engines.processes.jobs import Job
from simrel.engines.processes.run import Steps

if TYPE_CHECKING:
    from simrel.engines.processes.plant import Plant


class Unit:
    def __init__(self, plant: "Plant", fleet: "Fleet", number: int) -> None:
        self._plant, self._fleet = plant, fleet
        self._name = f"unit {number}"
        self.alarm = Alarm(plant)
        self._life = Clock(plant, None, self.alarm, fleet.timeline)
        plant.process(self._live())

    def _live(self) -> Steps:
        plant, fleet, life = self._plant, self._fleet, self._life
        while True:
            fleet.new.append(self)
            order = yield self.alarm.wait()
            if order is Order.STAND_BY:
                plant.note(self._name, "stands by", "standby")
                life.timing = fleet.standby_life
                life.run()
                order = yield self.alarm.wait()
            if order is Order.START:
                plant.note(self._name, "starts", "operating")
                if not plant.model.hot_standby:
                    life.clear()
                life.timing = fleet.life
                life.run()
                yield self.alarm.wait()
                fleet.operating -= 1
            else:
                del fleet.standing_by[self]
            life.clear()
            if not plant.stages:
                plant.note(self._name, "fails", "failed")
                return
            plant.note(self._name, "fails", "waiting")
            job = Job(plant, self._name, "repair", self.alarm)
            plant.crew.submit(job)
            yield job.done
            plant.note(self._name, "is as new", "standby")


class Fleet:
    def __init__(self, plant: "Plant") -> None:
        self._plant = plant
        timings = plant.setting.timings
        self.life = timings["units.life"]
        self.standby_life = self.life if plant.model.hot_standby else timings.get("units.standby")
        #: It stops while good units keep their age.
        self.timeline = Timeline()
        self.operating = 0
        #: Longest first. A unit that fails leaves from the middle.
        self.standing_by: OrderedDict[Unit, None] = OrderedDict()
        #: Straight from repair or replacement, in this round.
        self.new: deque[Unit] = deque()
        for number in range(1, plant.model.count + 1):
            plant.setting.budget.step()
            Unit(plant, self, number)

    @property
    def good(self) -> int:
        return self.operating + len(self.standing_by)

    def dispatch(self) -> None:
        """Starts the units that are needed. Any other new unit stands by."""
        switch, required = self._plant.switch, self._plant.model.required
        while self.operating < required and (self.standing_by or self.new):
            if switch and not switch.lets_start(from_standby=bool(self.standing_by)):
                break
            if self.standing_by:
                unit, _ = self.standing_by.popitem(last=False)
            else:
                unit = self.new.popleft()
            self.operating += 1
            unit.alarm.ring(Order.START)
        while self.new:
            unit = self.new.popleft()
            self.standing_by[unit] = None
            unit.alarm.ring(Order.STAND_BY)
        if switch:
            switch.is_new = False
