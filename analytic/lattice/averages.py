"""The MTSF and long-run values on lattices."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from analytic.accuracy import WORST_RELATIVE_ERROR, Estimate, OutOfReachError
from analytic.chains.averages import long_run_and_mtsf
from analytic.chains.chain import EmbeddedChain
from analytic.chains.totals import totals_until_exit
from analytic.discrete.ages import Boxes, build_chain
from analytic.discrete.contraction import contracted
from analytic.discrete.layouts import Layouts
from analytic.discrete.tails import Estimates, settle_tails
from analytic.lattice.corners import common_span
from analytic.lattice.extrapolation import Extrapolation, Limit
from analytic.lattice.refinement import UNKNOWN, Lattices, better, is_final, too_costly, windows
from analytic.lattice.rounding import TooCoarseError, lattice_hazards
from analytic.method import Outcomes
from analytic.question import Quantity, reward_names

#: What elimination costs, as multiplications. Fill makes it grow faster than the chain does.
_PER_ROW = 30_000
_PER_LINK = 1500
_FILL = 0.5
#: Contracting a chain adds half to the work of building it.
_CONTRACTING = 1.5
#: A real settling time stays bounded on finer lattices. An accidental one grows by a higher power.
_ARTEFACT_POWER = 0.3


class _Solver:
    def __init__(self, quantities: Sequence[Quantity], lattices: Lattices) -> None:
        self._quantities, self._lattices = quantities, lattices
        #: The mean time to reach a closed class, on the latest lattice.
        self.settling = 0.0

    def __call__(self, boxes: Boxes) -> Estimates:
        budget = self._lattices.budget
        budget.spend(_CONTRACTING * self._lattices.building_work(boxes))
        tabulate = partial(lattice_hazards, step=boxes.step)
        names = reward_names(self._quantities)
        chain = contracted(build_chain(boxes, names, tabulate, saturates=True)[0])
        rows = len(chain.times)
        fill = _FILL * rows ** (1 + max(len(shape) for shape in boxes.shapes) / 2)
        budget.spend(_PER_ROW * rows + _PER_LINK * chain.weights.nnz + fill)
        if chain.failure is None:
            self.settling = _settling_time(chain)
        return long_run_and_mtsf(chain, self._quantities, 1e-12)


def long_run_and_mtsf_limits(
    layouts: Layouts, quantities: Sequence[Quantity], fit: Extrapolation, tolerance: float
) -> Outcomes:
    lattices = Lattices(layouts)
    span, solve = common_span(layouts.scope, 1e300), _Solver(quantities, lattices)
    levels: dict[int, Estimates] = {}
    settling: dict[int, float] = {}
    best = dict.fromkeys(quantities, UNKNOWN)
    tail, truncation = None, dict[Quantity, float]()
    for count in lattices.divisions(span):
        try:
            found = None if tail is None else solve(Boxes(layouts, span / count, tail, None))
            # A value that was 0 or infinite on a coarser lattice said nothing about its tail.
            if found is None or _relative_errors(found).keys() - truncation.keys():
                tail, settled = settle_tails(layouts, span / count, solve, tolerance / 10)
                truncation |= _relative_errors(settled)
                found = solve(Boxes(layouts, span / count, tail, None))
            levels[count] = found
        except TooCoarseError:
            continue
        except OutOfReachError:
            break
        settling[count] = solve.settling
        are_final = []
        for quantity in quantities:
            limits = [_limit(fit, levels, quantity, window) for window in windows(list(levels))]
            if not lattices.show_every_path(count):
                limits = [limit for limit in limits if 0 < limit.value < math.inf]
            best[quantity] = better(best[quantity], limits)
            are_final.append(is_final(best[quantity], limits, tolerance / 2))
        if all(are_final):
            break
    if _settles_by_artefact(settling):
        raise OutOfReachError(f"on a lattice, {layouts.crowded()} fall into step by accident")
    outcomes: Outcomes = {}
    for quantity, limit in best.items():
        size = limit.value if 0 < limit.value < math.inf else 0
        answer = Estimate(limit.value, limit.error + truncation.get(quantity, 0) * size)
        is_useful = math.isfinite(answer.error) and answer.within(WORST_RELATIVE_ERROR)
        outcomes[quantity] = answer if is_useful else too_costly(layouts)
    return outcomes


def _relative_errors(found: Estimates) -> dict[Quantity, float]:
    return {q: error / value for q, (value, error) in found.items() if 0 < value < math.inf}


def _limit(
    fit: Extrapolation, levels: dict[int, Estimates], quantity: Quantity, window: list[int]
) -> Limit:
    values, errors = np.array([levels[count][quantity] for count in window]).T
    if np.isinf(values).any():
        return Limit(math.inf, 0.0, 0.0) if np.isinf(values).all() else UNKNOWN
    return fit.limit(window, values[:, None], errors)


def _settling_time(chain: EmbeddedChain) -> float:
    transient, _ = chain.classes()
    if not chain.initial[transient].any():
        return 0.0
    return float(totals_until_exit(chain, transient, chain.times[transient, None], 1e-3)[0][0])


def _settles_by_artefact(settling: dict[int, float]) -> bool:
    """A class that only an accidental tie leads to takes ever longer to reach on finer lattices."""
    if not settling:
        return False
    finest = max(settling)
    coarser = max((count for count in settling if 2 * count <= finest), default=min(settling))
    return settling[finest] > settling[coarser] * (finest / coarser) ** _ARTEFACT_POWER
