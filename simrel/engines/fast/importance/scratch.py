"""Makes the arrays that the weighted kernels work in."""

from typing import Any

import numpy as np

from analytic.law import Floats
from simrel.engines.fast.importance.layout import MOST_TIMERS, Net
from simrel.engines.fast.importance.outcomes import MOST_WINDOWS
from simrel.engines.fast.importance.points import OUTCOME, POINT, RACER, STAY, Setting
from simrel.engines.fast.schedule import random_state

_STACK = 4096


def setting_for(
    net: Net,
    nodes: Any,
    period_ends: Floats,
    stops_at_failure: bool,
    seed: np.random.SeedSequence | None = None,
    slack: float = 0.0,
) -> Setting:
    """Returns a setting that draws from the seed or, without one, takes midpoints."""
    most_arcs = int(np.bincount(net.arcs["source"], minlength=1).max())
    return Setting(
        net,
        nodes,
        random_state(seed or np.random.SeedSequence(0), 1),
        seed is None,
        period_ends,
        slack,
        stops_at_failure,
        np.zeros(_STACK, POINT),
        np.zeros((MOST_WINDOWS + len(period_ends)) * most_arcs + 1, OUTCOME),
        np.zeros(MOST_TIMERS, RACER),
        np.zeros(len(period_ends), STAY),
    )
