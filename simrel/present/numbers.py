"""Numbers with as many digits as their uncertainty warrants."""

import math

_MOST_DIGITS = 10


def with_uncertainty(value: float | None, uncertainty: float | None, extra: int = 1) -> str:
    """Down to the uncertainty's first digit, and `extra` more."""
    if value is None:
        return "-"
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    # An availability's information is in how far it is from 1.
    nines = max(-math.floor(math.log10(1 - value)) - 1, 0) if 0.9 < value < 1 else 0
    digits = min(_MOST_DIGITS + nines, 16)
    if not uncertainty or not math.isfinite(uncertainty):
        return f"{value:.{digits}g}"
    magnitude = math.floor(math.log10(abs(value)))
    digits = min(max(magnitude - math.floor(math.log10(uncertainty)) + 1 + extra, 1), digits)
    if -5 <= magnitude < 9:
        return f"{value:.{max(digits - magnitude - 1, 0)}f}"
    return f"{value:.{digits - 1}e}"


def rough(value: float | None) -> str:
    """Two digits, for an error."""
    return "-" if value is None else with_uncertainty(value, value)


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return f"{100 * share:.2g}%" if share < 0.995 else ">99%"


def error_bound(error: float | None) -> str:
    return "-" if error is None else f"{error:.1e}" if error else "0"


def confidence_level(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"
