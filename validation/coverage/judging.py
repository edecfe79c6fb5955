"""What counts as a miss."""

from scipy import stats

from validation.coverage.measuring import Coverage, Measurement

LEAST, MOST = 0.93, 0.97


def is_conservative(row: Coverage) -> bool:
    return row.conservative.total() > row.given / 2


def coverage_misses(row: Coverage) -> bool:
    return row.share < LEAST or (row.share > MOST and not is_conservative(row))


def alarms_too_often(measured: Measurement) -> bool:
    """Whether a rate that was kept would give so many alarms less than once in 100 studies."""
    return any(
        stats.binom.sf(count - 1, measured.seeds, rate) < 0.01
        for rate, count in measured.alarms.items()
    )
