"""What the lowering needs to know about a model's laws, by the index of the clock."""

from analytic.process import Clock
from simrel.model.laws.positive import is_sometimes_zero, positive_part
from simrel.model.resolved import ResolvedModel, ResolvedSystem

SPELL_CLOCK, REST_CLOCK = "crew.rest.after", "rest"


class Clocks:
    """A law that is sometimes 0 is split: a chance of ending when drawn, and a positive law."""

    def __init__(self, model: ResolvedModel) -> None:
        coupled = isinstance(model, ResolvedSystem) and model.dependence is not None
        listed = []
        #: For each clock that is sometimes 0, the chances that it is and that it is not.
        self.zero_chances: dict[int, tuple[float, float]] = {}
        for index, (name, whole) in enumerate(model.laws.items()):
            law = positive_part(whole)
            if is_sometimes_zero(whole):
                self.zero_chances[index] = float(whole.cdf(0.0)), float(whole.sf(0.0))
            rate = law.geometric_probability if model.discrete else law.exponential_rate
            ages = (rate is None and law.ends) or (coupled and name in (SPELL_CLOCK, REST_CLOCK))
            listed.append(Clock(name, law, ages and not model.reset))
        self.listed = tuple(listed)
        ending = [index for index, law in enumerate(model.laws.values()) if law.ends]
        #: For each clock that can end, its index in the Process, which knows of no other.
        self.numbers = {index: number for number, index in enumerate(ending)}
        self.ages = [clock.ages for clock in listed]
        self.has_atoms = [clock.law.atom_mass > 0 for clock in listed]
        self.instant = {index for index, clock in enumerate(listed) if clock.law.support[1] == 0}
        #: Whether a timer that has been drawn differs from one that has not.
        self.remembers = [
            ages or (index in self.zero_chances and not model.reset)
            for index, ages in enumerate(self.ages)
        ]
        #: Whether it can end at the same instant as another.
        self.can_tie = [
            has_atoms or index in self.zero_chances
            for index, has_atoms in enumerate(self.has_atoms)
        ]
