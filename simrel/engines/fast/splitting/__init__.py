"""Splitting on the general kernel, for rare failures of models whose states cannot be listed.

A plain run goes on as usual, and *retrials* branch off from it as the plant nears failure. Each
state has a *factor* N, which is at least 1, and each retrial a threshold. A change that raises the
factor from N to M starts (M - N) / N retrials on average, with thresholds uniform between the two.
A retrial ends when the factor falls to its threshold. So every state is met N times as often as in
the plain run, and whatever is earned there counts 1 / N. This is unbiased for any factors.

That is the scheme of Z. Haraszti and J. K. Townsend, "The theory of direct probability
redistribution and its application to rare event simulation", ACM Transactions on Modeling and
Computer Simulation 9(2) (1999), 105-140. Here the retrials do not wait for a rare change to happen.
They start from *probes*, which force it on a copy of the state and know its exact chance.
"""

from simrel.engines.fast.splitting.engine import SplittingEngine

__all__ = ["SplittingEngine"]
