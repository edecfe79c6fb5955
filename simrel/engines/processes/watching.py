"""Plays a run in step with a SimPy environment of the user's.

The run keeps its own environment, whose time is in ticks and whose queue holds only the present
instant. So no process of the user's can come between the rounds of an instant.
"""

import numpy as np
import simpy

from simrel.engines.processes.budget import Budget
from simrel.engines.processes.run import Steps
from simrel.engines.processes.starting import setting_for, start_run
from simrel.engines.processes.ticks import Ticks, to_ticks, to_time
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel


class WatchedRun:
    """One run of a model, which other processes can read and wait on. See `simrel.start_run`."""

    def __init__(self, env: simpy.Environment, model: ResolvedModel, seed: int) -> None:
        self.seed = seed
        model = model.serving(map(Key, model.measures.optional_rewards))
        self._env, self._began = env, to_ticks(env.now)
        self._run = start_run(setting_for(model, np.random.SeedSequence(seed), Budget()))
        measures = model.measures
        self._names = [name for name in measures.rate_rewards if name in measures.built_in]
        self._change: simpy.Event | None = None
        env.process(self._keep_pace())

    @property
    def status(self) -> str:
        """The status at present: "up", "down" or "failed"."""
        self._catch_up()
        return self._run.status.name.lower()

    @property
    def state(self) -> dict[str, float]:
        """A copy of the present values of the measures that describe the state."""
        self._catch_up()
        return {name: self._run.ledger.rate_rewards[name] for name in self._names}

    def changed(self) -> simpy.Event:
        """Returns an event that happens when `status` or `state` next changes."""
        self._catch_up()
        if self._change is None:
            self._change = self._env.event()
        return self._change

    def _keep_pace(self) -> Steps:
        while (instant := self._run.next_instant) is not None:
            yield self._env.timeout(max(to_time(self._began + instant) - self._env.now, 0))
            self._advance_to(instant)

    def _catch_up(self) -> None:
        """A reader whose timeout ties with the model's may wake first, but sees what came of it."""
        now = self._run.setting.latest_tie_with(to_ticks(self._env.now))
        self._advance_to(now - self._began)

    def _advance_to(self, time: Ticks) -> None:
        run = self._run
        while run.is_due_by(time):
            # The status is among these, as three rewards.
            before = dict(run.ledger.rate_rewards)
            run.advance()
            if self._change is not None and run.ledger.rate_rewards != before:
                change, self._change = self._change, None
                change.succeed()
