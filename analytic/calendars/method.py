"""The calendar method: every measure of a periodic Markov chain, from its matrix for one period."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np
from scipy import sparse

from analytic.accuracy import ROUNDING, UNDERFLOW, Estimate, OutOfReachError
from analytic.calendars.chain import Passage, PeriodicChain
from analytic.calendars.dates import Calendar
from analytic.calendars.stepping import Stepping
from analytic.chains.averages import long_run_and_mtsf
from analytic.chains.chain import EmbeddedChain
from analytic.deterministic import as_written
from analytic.method import Method, Outcomes
from analytic.question import Kind, Quantity, reward_names
from analytic.scope import Scope

#: Where a chain is iterated, more digits cost little.
_FINEST_TOLERANCE = 1e-10
#: Up to this many states in a phase, dense products are the quicker route.
_SMALL = 300


def _applies(scope: Scope, quantities: Sequence[Quantity]) -> bool:
    try:
        Calendar(scope)
    except OutOfReachError:
        return False
    return True


def _solve(scope: Scope, quantities: Sequence[Quantity], tolerance: float) -> Outcomes:
    names = reward_names(quantities)
    chain = PeriodicChain(Calendar(scope), names)
    first, second = _by_products, _by_stepping
    if chain.size > _SMALL:
        first, second = second, first
    try:
        return first(chain, names, quantities, min(tolerance, _FINEST_TOLERANCE))
    except OutOfReachError:
        return second(chain, names, quantities, min(tolerance, _FINEST_TOLERANCE))


def _by_stepping(
    chain: PeriodicChain, names: list[str], quantities: Sequence[Quantity], tolerance: float
) -> Outcomes:
    if quantities[0].is_transient:
        return Stepping(chain, names).in_time(quantities)
    return Stepping(chain, names).in_long_run(quantities, tolerance)


def _by_products(
    chain: PeriodicChain, names: list[str], quantities: Sequence[Quantity], tolerance: float
) -> Outcomes:
    scope = chain.calendar.scope
    if quantities[0].is_transient:
        return _in_time(chain, names, quantities)
    spans, repeats = chain.calendar.spans()
    lead_in, period = chain.start(), chain.across_all(spans[repeats:])
    for span in spans[:repeats]:
        lead_in = lead_in.then(chain.across(span))
    size = len(period.chances)
    embedded = EmbeddedChain(
        weights=sparse.csr_array(period.chances),
        times=np.append(period.earned[:-1, -1], 1.0),
        rewards=period.earned[:, :-1],
        reward_names=tuple(names),
        initial=lead_in.chances[0],
        errors=np.full(size, chain.error),
        failure=size - 1 if scope.until_failure else None,
    )
    found = long_run_and_mtsf(embedded, quantities, tolerance)
    before = float(lead_in.earned[0, -1]) if scope.until_failure else 0.0
    return {
        quantity: Estimate(value + before, error + chain.error * before)
        for quantity, (value, error) in found.items()
    }


def _in_time(chain: PeriodicChain, names: list[str], quantities: Sequence[Quantity]) -> Outcomes:
    times = sorted({float(quantity.time or 0) for quantity in quantities})
    reached = dict(zip(times, _passages_until(chain, times), strict=True))
    outcomes: Outcomes = {}
    for quantity in quantities:
        passage, points, dates = reached[float(quantity.time or 0)]
        column = names.index(quantity.reward) if quantity.reward else -1
        if quantity.kind is Kind.UNRELIABILITY:
            value = passage.chances[0, -1]
        else:
            value = (
                passage.earned[0, column] if quantity.kind is Kind.CUMULATIVE else points[column]
            )
        # A value that has decayed magnifies an error in the rates by its exponent.
        decay = abs(math.log(value + UNDERFLOW))
        error = value * (chain.error * (1 + decay / 4) + 4 * ROUNDING * dates)
        outcomes[quantity] = Estimate(value, error + UNDERFLOW * bool(quantity.time)).flushed()
    return outcomes


def _passages_until(
    chain: PeriodicChain, times: list[float]
) -> Iterator[tuple[Passage, list[float], int]]:
    """Yields for each time the passage from 0, the rewards then, and the products on the way."""
    calendar = chain.calendar
    spans, repeats = calendar.spans(times[-1])
    starts = [0, *accumulate(span.length for span in spans)]
    first = repeats or 0
    period, count = starts[-1] - starts[first], len(spans) - first
    passage, done, products, squares = chain.start(), 0, 0, list[Passage]()
    for time in times:
        ticks = (as_written(time) + calendar.slack) // calendar.tick
        periods = 0 if repeats is None else max(ticks - starts[first], 0) // period
        position = bisect_right(starts, ticks - periods * period) - 1
        while (left := periods * count + position - done) > 0:
            index = done if done < first else first + (done - first) % count
            if index == first and left >= 2 * count:
                power = (left // count).bit_length() - 1
                squares = squares or [chain.across_all(spans[first:])]
                while len(squares) <= power:
                    squares.append(squares[-1].then(squares[-1]))
                passage, done = passage.then(squares[power]), done + (count << power)
            else:
                passage, done = passage.then(chain.across(spans[index])), done + 1
            products += 1
        phase, began = spans[position].phase, (starts[position] + periods * period) * calendar.tick
        offset = np.array([float(max(as_written(time) - began, Fraction(0)))])
        chances, earned = chain.within(phase, passage.chances, offset)
        points = chances[0] @ chain.generator(phase).rewards
        yield Passage(chances, passage.earned + earned), points.tolist(), products


CALENDAR = Method("calendar", _applies, _solve, gives_unreliability=True)
