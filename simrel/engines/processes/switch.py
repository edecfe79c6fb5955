"""The switch that brings a block's units into operation."""

from collections.abc import Callable

from simrel.engines.processes.clocks import Alarm
from simrel.engines.processes.jobs import Client, Job
from simrel.engines.processes.run import Steps
from simrel.engines.processes.site import Site
from simrel.engines.processes.workshop import Workshop
from simrel.model.parts import BlockSwitch

#: The jobs of switches are ordered among themselves only, as they outrank all others.
_SENIORITY = -1


class Switch:
    """A switch's process. It calls `on_change` when it breaks and when it is repaired."""

    def __init__(
        self,
        site: Site,
        workshop: Workshop,
        block: str,
        position: int,
        rules: BlockSwitch,
        on_change: Callable[[], None],
    ) -> None:
        self._site, self._workshop, self._on_change = site, workshop, on_change
        self.rules = rules
        name = "switch" if site.blueprint.is_system else f"{block} switch"
        self._client = Client(name, (_SENIORITY, position), Alarm(site))
        section = "units" if block in site.blueprint.parts.kinds else "groups"
        self._success = site.blueprint.formula(f"{section}.{block}.switch.success", rules.success)
        self.broken = False
        #: The units that are needed as its repair ends start without a try.
        self.is_just_repaired = False
        site.note(name, "is sound", "sound")
        site.process(self._live())

    def _live(self) -> Steps:
        site, client = self._site, self._client
        while True:
            yield client.alarm.wait()
            site.note(client.name, "fails", "waiting")
            self._on_change()
            job = Job(site, client, site.blueprint.plan("switch", self.rules.repair))
            self._workshop.submit(job)
            yield job.done
            site.note(client.name, "is as new", "sound")
            self.broken, self.is_just_repaired = False, True
            self._on_change()

    def lets_start(self, from_repair: bool) -> bool:
        """Tries the switch for one unit, if the model calls for that."""
        site = self._site
        tried = self.rules.on_repaired if from_repair else self.rules.on_standby
        if tried and not self.broken and site.rounds and not self.is_just_repaired:
            self.broken = not site.setting.happens(site.state.chance(self._success))
            if self.broken:
                self._client.alarm.ring()
        return not self.broken
