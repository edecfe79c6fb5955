"""What happens when clocks end: one set of rules, which the lowering explores and numba compiles.

The rules know nothing of time. They edit a *world*, and mark the timers that they start, pause or
cancel. They use only attributes and indexing, so a world may be Python objects or NumPy records.
"""
