"""The measures of a model, and how each follows from what the engines and solvers give."""

import math
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
_CUMULATIVE, _AVERAGE = "cumulative_", "average_"
#: A term below this loses over a third of its digits when it is added to 1.
_TINY = 1e-6
#: So does the square of a term's distance from its ceiling, if that distance is below this share.
_NEAR = 1e-3
_OPPOSITE_KINDS = {Kind.RELIABILITY: Kind.UNRELIABILITY, Kind.UNRELIABILITY: Kind.RELIABILITY}
_OPPOSITE_REWARDS = {"availability": "unavailability", "unavailability": "availability"}

#: Other words for measures, in lower case. A row that is asked for so bears the measure's name.
SYNONYMS = {
    "mttr": "mean_failure_duration",
    "mdt": "mean_failure_duration",
    "mut": "mean_up_time",
    "mttff": "mttf",
}


class _Definition(NamedTuple):
    """The quantities behind a built-in measure. A kind is None where it has no value."""

    in_long_run: Kind | None
    at_a_time: Kind | None
    reward: str | None = None
    #: Whether it is divided by the frequency of failures. Without a reward, time itself is.
    per_failure: bool = False


#: The built-in measures that came after the first release. Stored models may use these names for
#: something of their own, which then wins, and stored checkpoints do not list them. The same holds
#: for averages and optional rewards.
LATER_MEASURES = {
    "unreliability": _Definition(None, Kind.UNRELIABILITY),
    "mttf": _Definition(Kind.MTSF, None),
    "ttf_sd": _Definition(Kind.TTF_SD, None),
    "mtbf": _Definition(Kind.LONG_RUN, None, per_failure=True),
    "mean_up_time": _Definition(Kind.LONG_RUN, None, "availability", per_failure=True),
}
#: The others repeat what default rows say, or cost time, so they are given only when named.
_LATER_DEFAULTS = ("unreliability",)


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
    #: Rate rewards that cost time, and so join `rate_rewards` only for the rows that need them.
    optional_rewards: tuple[str, ...] = ()

    def serving(self, keys: Iterable[Key]) -> "Measures":
        """Returns the same measures, with every reward that these rows need among those accrued."""
        if not (missing := [n for n in self.optional_rewards if n not in self.rate_rewards]):
            return self
        needed = {quantity.reward for quantity in self.quantities(keys)}
        added = tuple(filter(needed.__contains__, missing))
        return replace(self, rate_rewards=self.rate_rewards + added) if added else self

    @cached_property
    def _own_names(self) -> set[str]:
        totals = (_CUMULATIVE + name for name in self.derived)
        return {*self.parameters, *self.activities, *self.derived, *totals}

    @cached_property
    def built_in(self) -> dict[str, _Definition]:
        """The built-in measures, less any later one whose name the model uses for its own ends."""
        rewards = [n for n in (*self.rate_rewards, *self.optional_rewards) if n != FAILED_SHARE]
        # The order is that of the rows of a result.
        table = {
            "mtsf": _Definition(Kind.MTSF, None),
            "reliability": _Definition(None, Kind.RELIABILITY),
            **LATER_MEASURES,
            **{name: _Definition(Kind.LONG_RUN, Kind.POINT, name) for name in _OPPOSITE_REWARDS},
            FAILURES: _Definition(Kind.LONG_RUN, None, FAILURES),
            "mean_failure_duration": _Definition(Kind.LONG_RUN, None, FAILED_SHARE, True),
        }
        for name in self._own_names & LATER_MEASURES.keys():
            del table[name]
        table |= {name: _Definition(Kind.LONG_RUN, Kind.POINT, name) for name in rewards}
        table |= {name: _Definition(Kind.LONG_RUN, None, name) for name in self.impulse_rewards}
        for name in (*rewards, *self.impulse_rewards):
            table[_CUMULATIVE + name] = _Definition(None, Kind.CUMULATIVE, name)
        return table

    @cached_property
    def averages(self) -> dict[str, str]:
        """The measure behind each name of an average. A derived one may yet prove not linear."""
        totals = (own.reward for own in self.built_in.values() if own.at_a_time is Kind.CUMULATIVE)
        found = {f"{_AVERAGE}{name}": str(name) for name in (*totals, *self.derived)}
        taken = self._own_names.union(self.built_in)
        return {name: measure for name, measure in found.items() if name not in taken}

    def is_later(self, name: str) -> bool:
        """Whether the name stands for a built-in measure that came after the first release."""
        if name in LATER_MEASURES:
            return name not in self._own_names
        return name in self.averages or name.removeprefix(_CUMULATIVE) in self.optional_rewards

    def timeless_kind(self, name: str) -> Kind | None:
        """Returns the kind of quantity that a built-in measure rests on where it has no time."""
        return self.built_in[name].in_long_run if name in self.built_in else None

    def is_per_failure(self, name: str) -> bool:
        """Whether the measure is a built-in mean time for each failure, as MTBF is."""
        return name in self.built_in and self.built_in[name].per_failure

    def spread_over_time(self, name: str) -> str | None:
        """Returns the measure of which this is the average or, if that is derived, the total."""
        if name in self.averages:
            return self.averages[name]
        measure = name.removeprefix(_CUMULATIVE)
        return measure if name not in self.derived and measure in self.derived else None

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
            name: 1 if in_long_run and reward and not per_failure else NONLINEAR
            for name, (in_long_run, _, reward, per_failure) in self.built_in.items()
        }
        degrees |= dict.fromkeys(self.averages, NONLINEAR)
        degrees |= {_CUMULATIVE + name: NONLINEAR for name in self.derived}
        for name, node in self.derived.items():
            degrees[name] = expressions.degree(node, degrees)
        return [name for name in self.derived if degrees[name] <= 1]

    @cached_property
    def names(self) -> dict[str, tuple[bool, bool]]:
        """Every measure, and whether it has a value in the long run and at a time."""
        names = {
            name: (in_long_run is not None, at_time is not None)
            for name, (in_long_run, at_time, *_) in self.built_in.items()
        }
        totals = {_CUMULATIVE + name: (False, True) for name in self._linear}
        curved = self.derived.keys() - self._linear
        totals |= {name: (False, True) for name, of in self.averages.items() if of not in curved}
        for name in self.derived:
            terms = [names.get(term) or totals[term] for term in self._terms[name]]
            names[name] = (all(steady for steady, _ in terms), all(timed for _, timed in terms))
        return names | totals

    @property
    def known_names(self) -> dict[str, object]:
        """Everything that a derived measure may name."""
        totals = {_CUMULATIVE + name: None for name in self.derived}
        return {**self.parameters, **self.built_in, **self.derived, **totals, **self.averages}

    def check_derived(self, functions: Collection[str] = ()) -> None:
        """Refuses derived measures that make no sense. They may also call these `functions`."""
        known = self.known_names
        for name, node in self.derived.items():
            try:
                expressions.check_names(node, known, functions)
            except InputError as error:
                raise RuleError(f"measures.{name}", str(error)) from None
        for name, terms in self._terms.items():
            for term in terms:
                if (of := self.spread_over_time(term)) in self.derived and of not in self._linear:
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
        names = [self._meant_by(name) for name in names or ()]
        for name in names:
            in_long_run, _ = self.names[name]
            if not times and not in_long_run:
                raise InputError(f"{name} has a value only at a time: give one with --at.")
        chosen = {name: self.names[name] for name in names or self.defaults}
        return [Key(name) for name, (in_long_run, _) in chosen.items() if in_long_run] + [
            Key(name, time) for name, (_, timed) in chosen.items() if timed for time in times
        ]

    @cached_property
    def defaults(self) -> list[str]:
        """The measures that are reported unless others are named."""
        return [name for name in self.names if name in _LATER_DEFAULTS or not self.is_later(name)]

    def _meant_by(self, word: str) -> str:
        """Returns the measure that a word names, in any case or by a synonym."""
        if word in self.names:
            return word
        if self.spread_over_time(word):
            raise InputError(self._not_linear(word))
        folded = word.lower()
        own = [name for name in self.derived if name.lower() == folded]
        meant = own[0] if len(own) == 1 else SYNONYMS.get(folded, folded)
        is_standard = folded in SYNONYMS or folded in ("mtsf", *LATER_MEASURES)
        if is_standard and meant in self.names and word not in self.parameters:
            return meant
        hint = suggestion(meant, self.names)
        if word in self.parameters:
            raise InputError(f"{word!r} is a parameter of this model, and not a measure.{hint}")
        raise InputError(f"{word!r} is not a measure of this model.{hint}")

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
        if name in self.built_in:
            in_long_run, at_time, reward, per_failure = self.built_in[name]
            if per_failure:
                return _per_failure(reward, value_of)
            kind = in_long_run if time is None else at_time
            assert kind is not None
            quantity = Quantity(kind, reward, time)
            return Linearised(value_of(quantity), {quantity: 1.0})
        if name in self.derived:
            return self._derive(name, self.terms_of(key, value_of, known))
        measure = self.spread_over_time(name)
        assert measure is not None and time is not None
        if name not in self.averages:
            return _scaled(self._average(measure, time, value_of, known), time)
        if time:
            return self._average(measure, time, value_of, known)
        # Over no time, the average of a share is its value at 0. A rate has none.
        has_point = self.names[measure][1]
        start = Key(measure, time)
        return self.evaluate(start, value_of, known) if has_point else Linearised(math.nan, {})

    def _average(
        self,
        name: str,
        time: float,
        value_of: Callable[[Quantity], float],
        known: Container[Quantity],
    ) -> Linearised:
        """A linear measure's average is the measure of the averages of its terms."""
        span, means = time or 1.0, {}
        for term in self._leaves(name) if name in self.derived else [name]:
            whole, part = self._term(Key(_CUMULATIVE + term, time), value_of, known)
            means[term] = Term(whole / span, _scaled(part, 1 / span))
        if name in self.derived:
            return self._derive(name, means)
        whole, part = means[name]
        return part._replace(value=whole + part.value)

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
        if key.measure in self.built_in and not self.is_per_failure(key.measure):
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
        if key.measure in self.averages:
            return self.range_of(Key(self.averages[key.measure]))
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
        return frozenset((*self.rate_rewards, *self.optional_rewards))


def _over_time(bound: float, quantity: Quantity) -> float:
    """Turns a bound on a rate reward into one on the quantity, which may be its total."""
    if quantity.kind is not Kind.CUMULATIVE:
        return bound
    return bound * quantity.time if quantity.time else 0.0


def _scaled(part: Linearised, factor: float) -> Linearised:
    return Linearised(part.value * factor, {q: slope * factor for q, slope in part.slopes.items()})


def _per_failure(reward: str | None, value_of: Callable[[Quantity], float]) -> Linearised:
    """Divides the share of time in a status, or all the time, by the frequency of failures."""
    shares = [Quantity(Kind.LONG_RUN, reward)] if reward else []
    frequency = Quantity(Kind.LONG_RUN, FAILURES)
    share, entries = math.prod(map(value_of, shares)), value_of(frequency)
    if entries == 0:
        slopes = dict.fromkeys((*shares, frequency), 0.0)
        return Linearised(math.inf if share > 0 else math.nan, slopes)
    time = share / entries
    return Linearised(time, dict.fromkeys(shares, 1 / entries) | {frequency: -time / entries})


def rewards_for(
    activities: Iterable[str], states: Iterable[str] = ()
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Returns the names of the rate rewards and of the impulse rewards."""
    names = list(activities)
    rates = (*STATUS_REWARDS, *(f"busy_{x}" for x in names), *(f"share_{s}" for s in states))
    return rates, (FAILURES, *(f"rate_{x}" for x in names), *(f"starts_{x}" for x in names))
