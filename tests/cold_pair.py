"""Closed forms for two units in cold standby with one repairman, under any laws."""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_LADDER = np.geomspace(1e-60, 1e12, 1500)


def integral(function, corners):
    """From 0 to infinity, on panels that crowd in on each corner from above."""
    edges = np.unique(np.concatenate([np.append(corner, corner + _LADDER) for corner in corners]))
    half = np.diff(edges)[:, None] / 2
    with np.errstate(all="ignore"):
        return float(np.nansum(function(edges[:-1, None] + half * (1 + _NODES)) * half * _WEIGHTS))


def pair_values(life, *stages):
    """The system renews whenever a repair starts. At most one stage is not a fixed time."""
    fixed = sum(stage for stage in stages if not hasattr(stage, "sf"))
    varying = next((stage for stage in stages if hasattr(stage, "sf")), None)
    ends = [0, fixed, *life.support(), *(np.add(fixed, varying.support()) if varying else ())]
    corners = [end for end in ends if np.isfinite(end)]

    def unrepaired(time):
        return varying.sf(time - fixed) if varying else time < fixed

    chance = integral(lambda time: life.pdf(time) * unrepaired(time), corners)
    down = integral(lambda time: life.cdf(time) * unrepaired(time), corners)
    cycle = life.mean() + down
    return {
        "mtsf": life.mean() * (1 + 1 / chance),
        "unavailability": down / cycle,
        "failure_frequency": chance / cycle,
        "rate_repair": 1 / cycle,
    }
