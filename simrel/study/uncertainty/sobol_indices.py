"""Says how much of a measure's spread each input causes.

A share is a first-order Sobol' index (I. M. Sobol', Global sensitivity indices for nonlinear
mathematical models and their Monte Carlo estimates, Mathematics and Computers in Simulation 55,
2001, 271-280), found by regression on the draws. It is taken on normal scores, because the variance
of an MTSF rests on a few extreme draws, and may be infinite.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, special, stats

from analytic.law import Floats
from simrel.study.uncertainty.inputs import Input

#: A cubic follows a measure that has a best value inside an input's range.
_DEGREE = 3


class SobolIndices:
    """Regresses measures on each input. Inputs of one name count as one."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        terms: dict[str, list[Floats]] = {}
        for one in inputs:
            scores = _normal_scores(one.values)
            terms.setdefault(one.name, []).extend(
                scores[:, list(factors)].prod(axis=1)
                for degree in range(1, _DEGREE + 1)
                for factors in combinations_with_replacement(range(scores.shape[1]), degree)
            )
        self._terms: Mapping[str, Floats] = {n: np.column_stack(own) for n, own in terms.items()}

    def of(self, sample: Floats) -> dict[str, float]:
        """Gives each input's share. `sample` has the first draws' values, or NaN for none."""
        known = ~np.isnan(sample)
        scores = _normal_scores(sample[known])
        scores -= scores.mean()
        count, total = len(scores), scores @ scores
        shares = {}
        for name, terms in self._terms.items():
            own = terms[: len(sample)][known]
            basis = linalg.orth(own - own.mean(axis=0))
            freedom = count - 1 - basis.shape[1]
            if not total or freedom < count / 2:
                return {}
            unexplained = 1 - np.sum((scores @ basis) ** 2) / total
            shares[name] = round(max(float(1 - unexplained * (count - 1) / freedom), 0.0), 3)
        return dict(sorted(shares.items(), key=lambda item: -item[1]))


def _normal_scores(values: Floats) -> Floats:
    scores: Floats = special.ndtri((stats.rankdata(values, axis=0) - 0.5) / len(values))
    return scores
