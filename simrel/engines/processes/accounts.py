"""Records the rewards of a plant's quantities and blocks, whenever a state is held."""

import math

from analytic.process import Status
from simrel.engines.processes.site import Site
from simrel.model.measures import FAILED_UNITS


class Accounts:
    """Gives a state that lasts no time no share in any reward."""

    def __init__(self, site: Site) -> None:
        self._site = site
        #: The `downtime` rewards that now accrue.
        self._blamed: list[str] = []

    def record(self, status: Status) -> None:
        """Records the state that is now held, before the site takes on its status."""
        site = self._site
        if FAILED_UNITS in site.ledger.rate_rewards:
            site.ledger.set_rate(FAILED_UNITS, site.failed_units, site.now)
        if site.state.changed:
            self._record_quantities()
        if site.blueprint.is_system:
            return
        if self._blamed or status is not Status.UP:
            self._record_downtime()
        if status is Status.FAILED and site.status is not Status.FAILED:
            for name, worked in site.worked_when_held.items():
                if worked and name in site.stopped_blocks:
                    site.ledger.count(f"{name}.outages")
        site.worked_when_held.clear()

    def _record_quantities(self) -> None:
        state, ledger = self._site.state, self._site.ledger
        for name in state.changed:
            value = state.values[name]
            if math.isnan(value):
                raise state.error(f"definitions.{name}", "it is undefined")
            if name in ledger.rate_rewards:
                ledger.set_rate(name, value, self._site.now)
        state.changed.clear()

    def _record_downtime(self) -> None:
        site = self._site
        site.ledger.lower_rates(tuple(self._blamed), site.now)
        self._blamed = []
        if not site.state.structure_holds():
            for name in site.stopped_blocks:
                reward = f"{name}.downtime"
                if reward in site.ledger.rate_rewards and site.state.structure_holds({name: 1.0}):
                    self._blamed.append(reward)
        site.ledger.raise_rates(tuple(self._blamed), site.now)
