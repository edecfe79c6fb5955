"""The measures of a model, and how each follows from what the engines and solvers give."""

import math
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from analytic.question import Kind, Quantity
from simrel.errors import InputError, RuleError, suggestion
from simrel.model import expressions, precise
from simrel.model.expressions import CONSTANTS, NONLINEAR, Arithmetic, Dual
from simrel.model.syntax import Node, names_in

#: The rate reward behind `mean_failure_duration`. The space keeps it clear of every user's name.
FAILED_SHARE = "failed share"
#: The number of failed units: a rate reward that only pilot runs have, after all the others.
FAILED_UNITS = "failed units"
STATUS_REWARDS = ("availability", "unavailability", FAILED_SHARE)
FAILURES = "failure_frequency"
_CUMULATIVE = "cumulative_"
#: A term below this loses over a third of its digits when it is added to 1.
_TINY = 1e-6
#: So does the square of a term's distance from its ceiling, if that distance is below this share.
_NEAR = 1e-3
_OPPOSITE_KINDS = {Kind.RELIABILITY: Kind.UNRELIABILITY, Kind.UNRELIABILITY: Kind.RELIABILITY}
_OPPOSITE_REWARDS = {"availability": "unavailability", "unavailability": "availability"}

#: The built-in measures that came after the first release. Stored models may use these names for
#: something of their own, which then wins, and stored checkpoints do not list them.
LATER_MEASURES = frozenset({"unreliability"})


class _Definition(NamedTuple):
    """The quantities behind a built-in measure. A kind is None where it has no value."""

    in_long_run: Kind | None
    at_a_time: Kind | None
    reward: str | None = None


class Key(NamedTuple):
    """A row of results. The time is None for MTSF and long-run measures."""

    measure: str
    time: float | None = None

    @property
    def label(self) -> str:
        return self.measure if self.time is None else f"{self.measure}({self.time:.12g})"


class Linearised(NamedTuple):
    """The value of a measure, and how it moves with each quantity behind it."""

    value: float
    slopes: dict[Quantity, float]


class Term(NamedTuple):
    """A measure as a sum that is not yet rounded: a reliability is 1 and minus a tiny chance."""

    whole: float
    part: Linearised

    def value_in(self, arithmetic: Arithmetic) -> Any:
        return arithmetic.number(self.whole) + arithmetic.number(self.part.value)


def may_cancel(terms: Collection[Term]) -> bool:
    """Whether a formula of these terms is worth working out with more digits than a float has."""
    is_fine = any(0 < abs(part.value) < max(_NEAR * whole, _TINY) for whole, part in terms)
    return is_fine and all(math.isfinite(term.part.value) for term in terms)


class Complement(NamedTuple):
    """The quantity that makes up `whole` with another."""

    quantity: Quantity
    whole: float


def complement_of(quantity: Quantity) -> Complement | None:
    """Returns the opposite of a reliability, an availability or their opposites, else None."""
    kind, reward, time = quantity
    if kind in _OPPOSITE_KINDS:
        return Complement(quantity._replace(kind=_OPPOSITE_KINDS[kind]), 1.0)
    if reward in _OPPOSITE_REWARDS:
        whole = (time or 0.0) if kind is Kind.CUMULATIVE else 1.0
        return Complement(quantity._replace(reward=_OPPOSITE_REWARDS[reward]), whole)
    return None


@dataclass(frozen=True)
class Measures:
    #: What engines accrue over time: STATUS_REWARDS, then each busy_X and share_S.
    rate_rewards: tuple[str, ...]
    #: What engines count: FAILURES, then each rate_X and starts_X.
    impulse_rewards: tuple[str, ...]
    #: Each after those that it uses.
    derived: Mapping[str, Node]
    parameters: Mapping[str, float]
    #: The most that a rate reward can be, where that is not 1.
    ceilings: Mapping[str, float]
    #: The model's own names for its stages, other clocks, variables and parts.
    activities: tuple[str, ...] = ()
    #: The least that a rate reward can be, where that is below 0.
    floors: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def built_in(self) -> dict[str, _Definition]:
        """The built-in measures, less any later one whose name the model uses for its own ends."""
        rewards = [name for name in self.rate_rewards if name != FAILED_SHARE]
        # The order is that of the rows of a result.
        table = {
            "mtsf": _Definition(Kind.MTSF, None),
            "reliability": _Definition(None, Kind.RELIABILITY),
            "unreliability": _Definition(None, Kind.UNRELIABILITY),
            **{name: _Definition(Kind.LONG_RUN, Kind.POINT, name) for name in _OPPOSITE_REWARDS},
            FAILURES: _Definition(Kind.LONG_RUN, None, FAILURES),
            "mean_failure_duration": _Definition(Kind.LONG_RUN, None),
        }
        table |= {name: _Definition(Kind.LONG_RUN, Kind.POINT, name) for name in rewards}
        table |= {name: _Definition(Kind.LONG_RUN, None, name) for name in self.impulse_rewards}
        for name in (*rewards, *self.impulse_rewards):
            table[_CUMULATIVE + name] = _Definition(None, Kind.CUMULATIVE, name)
        totals = (_CUMULATIVE + name for name in self.derived)
        own = {*self.parameters, *self.activities, *self.derived, *totals}
        # A plant's variable is itself a reward, which has by now taken the later measure's place.
        hidden = own & LATER_MEASURES - set(rewards)
        return {name: definition for name, definition in table.items() if name not in hidden}

    def is_later(self, name: str) -> bool:
        """Whether the name stands for a built-in measure that came after the first release."""
        return name in LATER_MEASURES and name in self.built_in and name not in self.activities

    @cached_property
    def _terms(self) -> dict[str, dict[str, None]]:
        """For each derived measure, the other measures that it rests on, derived ones included."""
        terms: dict[str, dict[str, None]] = {}
        for name, node in self.derived.items():
            terms[name] = {}
            for used in names_in(node):
                if used not in self.parameters and used not in CONSTANTS:
                    terms[name] |= terms.get(used, {}) | {used: None}
        return terms

    @cached_property
    def _linear(self) -> list[str]:
        """The derived measures that have a cumulative form."""
        degrees = {
            name: 1 if in_long_run and reward else NONLINEAR
            for name, (in_long_run, _, reward) in self.built_in.items()
        }
        degrees |= {_CUMULATIVE + name: NONLINEAR for name in self.derived}
        for name, node in self.derived.items():
            degrees[name] = expressions.degree(node, degrees)
        return [name for name in self.derived if degrees[name] <= 1]

    @cached_property
    def names(self) -> dict[str, tuple[bool, bool]]:
        """Every measure, and whether it has a value in the long run and at a time."""
        names = {
            name: (in_long_run is not None, at_time is not None)
            for name, (in_long_run, at_time, _) in self.built_in.items()
        }
        totals = {_CUMULATIVE + name: (False, True) for name in self._linear}
        for name in self.derived:
            terms = [names.get(term) or totals[term] for term in self._terms[name]]
            names[name] = (all(steady for steady, _ in terms), all(timed for _, timed in terms))
        return names | totals

    @property
    def known_names(self) -> dict[str, object]:
        """Everything that a derived measure may name."""
        totals = {_CUMULATIVE + name: None for name in self.derived}
        return {**self.parameters, **self.built_in, **self.derived, **totals}

    def check_derived(self, functions: Collection[str] = ()) -> None:
        """Refuses derived measures that make no sense. They may also call these `functions`."""
        totals, known = {_CUMULATIVE + name for name in self.derived}, self.known_names
        for name, node in self.derived.items():
            try:
                expressions.check_names(node, known, functions)
            except InputError as error:
                raise RuleError(f"measures.{name}", str(error)) from None
        for name, terms in self._terms.items():
            for term in terms:
                if term in totals and term.removeprefix(_CUMULATIVE) not in self._linear:
                    raise RuleError(f"measures.{name}", self._not_linear(term))
        for name in self.derived:
            if not any(self.names[name]):
                raise RuleError(
                    f"measures.{name}",
                    "it never has a value: some terms exist only in the long run, and others "
                    "only at a time.",
                )

    def _not_linear(self, name: str) -> str:
        return f"{name} needs a measure that is linear in shares of time and rates."

    def select(self, names: Sequence[str] | None, times: Sequence[float]) -> list[Key]:
        """The rows to report: those of the long run first, then measure by measure in time."""
        for name in names or ():
            if name not in self.names:
                if name.removeprefix(_CUMULATIVE) in self.derived:
                    raise InputError(self._not_linear(name))
                hint = suggestion(name, self.names)
                raise InputError(f"{name!r} is not a measure of this model.{hint}")
            in_long_run, _ = self.names[name]
            if not times and not in_long_run:
                raise InputError(f"{name} has a value only at a time: give one with --at.")
        chosen = {name: self.names[name] for name in names or self.names}
        return [Key(name) for name, (in_long_run, _) in chosen.items() if in_long_run] + [
            Key(name, time) for name, (_, timed) in chosen.items() if timed for time in times
        ]

    def quantities(self, keys: Iterable[Key]) -> list[Quantity]:
        """What has to be estimated or solved for these rows."""
        needed: dict[Quantity, None] = {}

        def note(quantity: Quantity) -> float:
            needed[quantity] = None
            return 0.5

        for key in keys:
            self.evaluate(key, note)
        return list(needed)

    def complements(self, keys: Iterable[Key]) -> list[Quantity]:
        """The further quantities with which derived rows keep their digits near a ceiling."""
        needed = self.quantities(key for key in keys if key.measure not in self.built_in)
        found = (complement_of(quantity) for quantity in needed)
        return [other.quantity for other in found if other and other.quantity not in needed]

    def evaluate(
        self, key: Key, value_of: Callable[[Quantity], float], known: Container[Quantity] = ()
    ) -> Linearised:
        """Returns a row's value and slopes. They are NaN where it is undefined, as after 0/0.

        In a derived measure, a term is taken from its complement if that is `known` and smaller.
        """
        name, time = key
        if name == "mean_failure_duration":
            return _mean_failure_duration(value_of)
        if name in self.built_in:
            in_long_run, at_time, reward = self.built_in[name]
            kind = in_long_run if time is None else at_time
            assert kind is not None
            quantity = Quantity(kind, reward, time)
            return Linearised(value_of(quantity), {quantity: 1.0})
        if name in self.derived:
            return self._derive(name, self.terms_of(key, value_of, known))
        # A linear measure's total is the measure of the mean rates, times the time.
        assert time is not None
        name, span, means = name.removeprefix(_CUMULATIVE), time or 1.0, {}
        for term in self._leaves(name):
            whole, part = self._term(Key(_CUMULATIVE + term, time), value_of, known)
            means[term] = Term(whole / span, _scaled(part, 1 / span))
        return _scaled(self._derive(name, means), time)

    def terms_of(
        self, key: Key, value_of: Callable[[Quantity], float], known: Container[Quantity]
    ) -> dict[str, Term]:
        """The measures that a derived one rests on in the end, by name."""
        names = self._leaves(key.measure)
        return {name: self._term(Key(name, key.time), value_of, known) for name in names}

    def _leaves(self, name: str) -> list[str]:
        return [term for term in self._terms[name] if term not in self.derived]

    def _term(
        self, key: Key, value_of: Callable[[Quantity], float], known: Container[Quantity]
    ) -> Term:
        direct = self.evaluate(key, value_of, known)
        if key.measure in self.built_in and len(direct.slopes) == 1:
            other = complement_of(*direct.slopes)
            if other and other.quantity in known and value_of(other.quantity) < direct.value:
                part = Linearised(-value_of(other.quantity), {other.quantity: -1.0})
                return Term(other.whole, part)
        return Term(0.0, direct)

    def fold(self, name: str, terms: Mapping[str, Any], arithmetic: Arithmetic) -> Any:
        """Works out a derived measure in any arithmetic, given the terms that `terms_of` names."""
        values, constants = dict(terms), {**self.parameters, **CONSTANTS}

        def value_of(used: str) -> Any:
            return values[used] if used in values else arithmetic.number(constants[used])

        for step in (*(term for term in self._terms[name] if term in self.derived), name):
            values[step] = expressions.fold(self.derived[step], value_of, arithmetic)
        return values[name]

    def differentiate(self, name: str, terms: Mapping[str, Any], arithmetic: Arithmetic) -> Dual:
        """Returns a derived measure's value given its terms, and its slope by each of them."""
        variables = {term: (value, {term: 1.0}) for term, value in terms.items()}
        return self.fold(name, variables, expressions.duals(arithmetic))

    def _derive(self, name: str, terms: Mapping[str, Term]) -> Linearised:
        arithmetic = precise.points() if may_cancel(terms.values()) else expressions.FLOATS
        values = {term: own.value_in(arithmetic) for term, own in terms.items()}
        try:
            value, gradient = self.differentiate(name, values, arithmetic)
        except (ArithmeticError, ValueError):
            value, gradient = math.nan, dict.fromkeys(terms, math.nan)
        slopes: dict[Quantity, float] = {}
        for term, outer in gradient.items():
            for quantity, inner in terms[term].part.slopes.items():
                slopes[quantity] = slopes.get(quantity, 0.0) + outer * inner
        return Linearised(float(value), {q: float(slope) for q, slope in slopes.items()})

    def range_of(self, key: Key) -> tuple[float, float]:
        """The values that a row can take."""
        if key.measure not in self.built_in:
            return -math.inf, math.inf
        quantities = self.quantities([key])
        if len(quantities) > 1:
            return 0.0, math.inf
        return self.floor_of(quantities[0]), self.ceiling_of(quantities[0])

    def floor_of(self, quantity: Quantity) -> float:
        """Returns the least that a quantity can be. Only a definition can be below 0."""
        return _over_time(self.floors.get(quantity.reward or "", 0.0), quantity)

    def width_of(self, quantity: Quantity) -> float:
        """Returns the most by which two values of a quantity can differ."""
        return self.ceiling_of(quantity) - self.floor_of(quantity)

    def ceiling_of(self, quantity: Quantity) -> float:
        if quantity.kind in (Kind.RELIABILITY, Kind.UNRELIABILITY):
            return 1.0
        if quantity.reward not in self._rate_reward_set:
            return math.inf
        return _over_time(self.ceilings.get(quantity.reward, 1.0), quantity)

    @cached_property
    def _rate_reward_set(self) -> frozenset[str]:
        return frozenset(self.rate_rewards)


def _over_time(bound: float, quantity: Quantity) -> float:
    """Turns a bound on a rate reward into one on the quantity, which may be its total."""
    if quantity.kind is not Kind.CUMULATIVE:
        return bound
    return bound * quantity.time if quantity.time else 0.0


def _scaled(part: Linearised, factor: float) -> Linearised:
    return Linearised(part.value * factor, {q: slope * factor for q, slope in part.slopes.items()})


def _mean_failure_duration(value_of: Callable[[Quantity], float]) -> Linearised:
    share, frequency = Quantity(Kind.LONG_RUN, FAILED_SHARE), Quantity(Kind.LONG_RUN, FAILURES)
    failed, entries = value_of(share), value_of(frequency)
    if entries == 0:
        return Linearised(math.inf if failed > 0 else math.nan, {share: 0.0, frequency: 0.0})
    duration = failed / entries
    return Linearised(duration, {share: 1 / entries, frequency: -duration / entries})


def rewards_for(
    activities: Iterable[str], states: Iterable[str] = ()
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Returns the names of the rate rewards and of the impulse rewards."""
    names = list(activities)
    rates = (*STATUS_REWARDS, *(f"busy_{x}" for x in names), *(f"share_{s}" for s in states))
    return rates, (FAILURES, *(f"rate_{x}" for x in names), *(f"starts_{x}" for x in names))
