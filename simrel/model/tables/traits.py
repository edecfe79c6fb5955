"""What the rules need to know about each clock's law. A simulation and the lowering differ here."""

from typing import NamedTuple

from simrel.model.laws import Law
from simrel.model.laws.positive import is_sometimes_zero, positive_part
from simrel.model.resolved import ResolvedModel


class Traits(NamedTuple):
    law: Law
    #: Whether its age matters, and whether one timer may stand for many copies.
    ages: bool
    pooled: bool
    #: Whether a timer that has been drawn differs from one that has not.
    remembers: bool
    #: Whether it can end at the same instant as another.
    can_tie: bool
    #: The chances that it takes no time and that it takes some, where the lowering must try both.
    zero_chances: tuple[float, float] | None = None

    @property
    def is_instant(self) -> bool:
        return self.law.support[1] == 0


class ClockTraits(NamedTuple):
    by_name: dict[str, Traits]
    #: Whether the states are to be listed, so that no variable may grow without bound.
    is_for_listing: bool


def traits_for_simulation(model: ResolvedModel) -> ClockTraits:
    """The first of several exponential times is exponential, so only such clocks are pooled."""
    found = {}
    for name, law in model.laws.items():
        ages = not model.is_memoryless(name)
        pooled = not (ages or (model.discrete and law.ends))
        found[name] = Traits(law, ages, pooled, ages, law.atom_mass > 0)
    return ClockTraits(found, is_for_listing=False)


def traits_for_listing(model: ResolvedModel) -> ClockTraits:
    """A law that is sometimes 0 is split: a chance of ending when it starts, and a positive law."""
    found = {}
    for name, whole in model.laws.items():
        law, chances = positive_part(whole), None
        ages = not model.is_memoryless(name)
        if is_sometimes_zero(whole) or whole.support[1] == 0:
            chances = float(whole.cdf(0.0)), float(whole.sf(0.0))
            ages = ages and (law.exponential_rate is None or model.is_coupled)
        remembers = (ages or chances is not None) and not model.reset
        ages = ages and not model.reset
        found[name] = Traits(law, ages, not ages, remembers, whole.atom_mass > 0, chances)
    return ClockTraits(found, is_for_listing=True)
