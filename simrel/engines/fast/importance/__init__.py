"""Rare failures: importance sampling with splitting and Russian roulette.

A plain run goes on as usual. Each time it passes through the model's commonest state it sends out a
particle, which ends on coming back. At each step the particle lists what may happen next and when,
and follows each outcome as often as its chance times its importance deserves. The particle's weight
undoes that choice, so the particles' totals are unbiased for the plain run's.

This is the weight-window method of Booth, T. E. and Hendricks, J. S. (1984), "Importance estimation
in forward Monte Carlo calculations", Nuclear Technology - Fusion 5(1), 90-100. Some effort is
spread evenly, as in Hesterberg, T. (1995), "Weighted average importance sampling and defensive
mixture distributions", Technometrics 37(2), 185-194.
"""

from simrel.engines.fast.importance.engine import ImportanceEngine

__all__ = ["ImportanceEngine"]
