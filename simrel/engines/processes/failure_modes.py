"""The ways in which units fail: what a kind's units share of each, and what each unit has."""

from functools import partial

from simrel.engines.processes.agenda import Step
from simrel.engines.processes.calendars import follow_calendar
from simrel.engines.processes.clocks import Alarm, Clock, Phase, Timeline
from simrel.engines.processes.site import Site
from simrel.engines.processes.ticks import Ticks, multiplied
from simrel.model.parts import ALWAYS, FailureMode


class Mode:
    """One failure mode of a kind, with its wear and its hidden failures."""

    def __init__(self, site: Site, key: str, rules: FailureMode) -> None:
        self._site, self.rules = site, rules
        blueprint = site.blueprint
        self.life = blueprint.timings[rules.life]
        self.is_hot = rules.standby == rules.life
        self.warm_life = None if self.is_hot else blueprint.timing(rules.standby)
        self.repair = blueprint.plan("repair", rules.repair) if rules.repair else None
        self.replacement = (
            blueprint.plan("replacement", rules.replacement) if rules.replacement else None
        )
        #: Whether a unit's age at failure still matters after the job that follows.
        self.keeps_age = any(
            work and work.restores < 1 for work in (rules.repair, rules.replacement)
        )
        #: The alarms of the units whose failure in this mode nobody has seen yet.
        self._hidden: list[Alarm] = []
        if rules.tests:
            follow_calendar(site, rules.tests, Phase.TESTS, self.reveal)
        if rules.revealed is not None:
            self._revealed = blueprint.formula(f"{key}.revealed", rules.revealed)
            reads = self._revealed.reads
            self._revealing = site.task(Step.REVEAL_FAILURES, key, self._reveal_if_seen, reads)
        #: The lives that are in use, if their speed can change.
        self._wearing: dict[Clock, None] = {}
        self._speed = 1.0
        self._wears = rules.wear is not ALWAYS
        if self._wears:
            self._wear = blueprint.formula(f"{key}.wear", rules.wear)
            self._pacing = site.task(Step.RUN_CLOCKS, key, self._apply_wear, self._wear.reads)

    def run(self, life: Clock) -> None:
        life.run(self._speed)
        if self._wears:
            self._wearing[life] = None
            self._pacing.request()

    def stop(self, life: Clock) -> None:
        if life.ended:
            life.put_off()
        else:
            life.pause()
        self._wearing.pop(life, None)

    def _apply_wear(self) -> None:
        if self._wearing and (speed := self._site.state.speed(self._wear)) != self._speed:
            self._speed = speed
            for life in self._wearing:
                life.run(speed)

    def hide(self, alarm: Alarm) -> None:
        """Keeps a failed unit's alarm, and rings it when the failure is revealed."""
        self._hidden.append(alarm)
        if self.rules.revealed is not None:
            self._revealing.request()

    def reveal(self) -> None:
        for alarm in self._hidden:
            alarm.ring()
        self._hidden.clear()

    def _reveal_if_seen(self) -> None:
        if self._hidden and self._site.state.holds(self._revealed):
            self.reveal()


class Life:
    """The clocks and the virtual age that one unit has in one failure mode."""

    __slots__ = ("_age", "_clock", "_site", "_warm", "mode")

    def __init__(
        self, site: Site, mode: Mode, alarm: Alarm, timeline: Timeline, initial_age: Ticks
    ) -> None:
        self._site, self.mode = site, mode
        self._clock = Clock(site, mode.life, alarm, timeline)
        self._warm = Clock(site, mode.warm_life, alarm, timeline) if mode.warm_life else None
        #: The age given which the life is drawn.
        self._age: Ticks = 0
        if initial_age:
            self._set_age(initial_age)
        if mode.rules.first_life and not mode.life.memoryless:
            self._clock.timing = site.setting.timings[mode.rules.first_life]

    @property
    def has_ended(self) -> bool:
        return self._clock.ended or (self._warm is not None and self._warm.ended)

    def operate(self) -> None:
        if self._warm:
            self._warm.clear()
        self.mode.run(self._clock)

    def stand_by(self) -> None:
        if self.mode.is_hot:
            self.mode.run(self._clock)
        else:
            self.mode.stop(self._clock)
            if self._warm:
                self._warm.run()

    def stop(self) -> None:
        """Stops the clocks of a unit that is no longer good. The life keeps its age."""
        self.mode.stop(self._clock)
        if self._warm:
            self._warm.clear()

    def restore(self, share: float) -> None:
        """Removes a share of the age. The next life is drawn given the age that is left.

        This is model II of M. Kijima, "Some results for repairable systems with general repair",
        Journal of Applied Probability 26(1), 1989, 89-102.
        """
        age = multiplied(self._age + self._clock.age, 1.0 - share) if share < 1 else 0
        self._clock.clear()
        if age or self._age:
            self._set_age(age)

    def _set_age(self, age: Ticks) -> None:
        site, timing = self._site, self.mode.life
        self._age = 0 if timing.memoryless else age
        if self._age:
            site.aged_lives.add(self)
            draw = partial(site.blueprint.residual_life(timing.name).draw, age)
            timing = timing._replace(draw=draw)
        else:
            site.aged_lives.discard(self)
        self._clock.timing = timing
