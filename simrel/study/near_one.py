"""Values so near 1 that what matters is their distance from it."""

#: From four nines on, nobody sees at a glance how many there are.
NEAR = 1e-4


class NearOne(float):
    """A float that also holds 1 minus itself, with the digits that the float has lost."""

    complement: float
    #: The absolute error of the complement, if it is a solution's.
    error: float | None


def with_complement(value: float, complement: float, error: float | None = None) -> float:
    """Returns the value, as a `NearOne` that holds its complement if it is near 1."""
    if not 0 < complement < NEAR:
        return value
    near = NearOne(value)
    near.complement, near.error = complement, error
    return near


def distance_from_one(value: float) -> float:
    return value.complement if isinstance(value, NearOne) else 1 - value


def without_nines(value: object) -> object:
    """Writes a float just below 1 as "1 - 4.55e-13", and returns anything else as it is."""
    if isinstance(value, float) and 0 < (distance := distance_from_one(value)) < NEAR:
        return f"1 - {distance:.3e}"
    return value
