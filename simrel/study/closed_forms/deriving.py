"""`formula`: the closed form of each measure."""

import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy

from simrel.errors import NoAnswerError, SimrelWarning
from simrel.model.conditions import has_condition
from simrel.model.expressions import needed_for
from simrel.model.loading import ModelSource, load, resolve
from simrel.model.measures import FAILED_SHARE, FAILURES
from simrel.study import arguments
from simrel.study.closed_forms import balance
from simrel.study.closed_forms.algebra import Algebra, Product
from simrel.study.closed_forms.confirming import unconfirmed
from simrel.study.closed_forms.opening import Listings, open_and_list
from simrel.study.closed_forms.parameters import exact
from simrel.study.closed_forms.reading import SymbolicModel

_UNDEFINED = "it is undefined for this model."
_NEEDS_COPULA = (
    "it depends on how each rest is tied to the spell before it, which has a formula only for "
    "downton with exponential {0.spell.key} and {0.rest.key}."
)
#: sympy raises mpmath's global precision and then restores it, which goes wrong if calls overlap.
_SYMPY_LOCK = threading.RLock()


@dataclass
class ClosedForms:
    model: str
    #: Every name that means something in the model.
    names: frozenset[str]
    #: The value of each parameter that is no symbol, and why.
    held: dict[str, tuple[sympy.Expr, str]]
    #: Whether a parameter can make some chance 0 or 1, where a formula may fail.
    has_chances: bool
    #: An infinite measure is `sympy.oo`.
    formulas: dict[str, sympy.Expr] = field(default_factory=dict)
    undefined: list[str] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)
    #: Whether a parameter can stop some clock, where a formula may fail too.
    has_speeds: bool = False


class _InfiniteError(Exception):
    """The measure is infinite for all values of the parameters."""


def formula(
    model: ModelSource, *, measures: arguments.Names = None, set: Mapping[str, Any] | None = None
) -> dict[str, sympy.Expr]:
    """Derives the closed forms of a Markov model's MTSF and long-run measures.

    Each formula is checked against the numerical solution before it is returned.

    Parameters
    ----------
    model : str, path, System, Diagram or Plant
        The path of a model file, the name of a ready-made model, or a model built in Python.
    measures : str or iterable of str, optional
        The measures to derive. By default, all that have a formula: any other is left out, with a
        warning unless it is undefined.
    set : mapping, optional
        New values for parameters, or for dotted keys such as "units.life".
        These parameters are held at their values, as are those that fix the model's structure.

    Returns
    -------
    dict of str to sympy.Expr
        The formula of each measure, in plain `sympy.Symbol`s named after the parameters.

    Raises
    ------
    InputError
        If the model or an argument breaks a rule.
    NoAnswerError
        If the model is not Markov or is too large, or a measure that was named has no formula.

    Examples
    --------
    >>> import simrel
    >>> unit = simrel.System(
    ...     parameters={"a": 0.01, "b": 0.5},
    ...     units=simrel.Units(count=1, life="exponential(rate=a)"),
    ...     repair=simrel.Repair(time="exponential(rate=b)"),
    ... )
    >>> simrel.formula(unit, measures=["mtsf", "availability"])
    {'mtsf': 1/a, 'availability': b/(a + b)}
    """
    with _SYMPY_LOCK:
        found = closed_forms(model, measures=measures, set=set)
    missing = dict.fromkeys(found.undefined if measures is not None else (), _UNDEFINED)
    for name, reason in (missing | found.refusals).items():
        if measures is not None:
            raise NoAnswerError(f"{name} has no formula: {reason}")
        warnings.warn(f"{name} has no formula: {reason}", SimrelWarning, stacklevel=2)
    return found.formulas


def closed_forms(
    model: ModelSource, *, measures: arguments.Names = None, set: Mapping[str, Any] | None = None
) -> ClosedForms:
    """Raises NoAnswerError only if there is nothing to show."""
    description = load(model, set=set)
    resolved = resolve(description)
    wanted = [key.measure for key in arguments.select_rows(resolved, measures, None)]
    try:
        symbolic, listings = open_and_list(description, resolved, set or (), wanted)
        derivation = _Derivation(symbolic, listings, wanted)
    except NoAnswerError as error:
        raise NoAnswerError(f"{resolved.name} has no formula: {error}") from None
    parameters = symbolic.parameters
    reasons = parameters.held | dict.fromkeys(parameters.implied, "a branch adds up to 1")
    chances = [*derivation.chances, *(symbolic.rates if resolved.discrete else ())]
    found = ClosedForms(
        model=resolved.name,
        names=frozenset([*resolved.parameters, *resolved.measures.names, *resolved.laws]),
        held={name: (parameters.values[name], reason) for name, reason in reasons.items()},
        has_chances=any(chance.free_symbols for chance in chances),
        has_speeds=any(speed.free_symbols for speed in derivation.speeds),
    )
    for name in wanted:
        try:
            found.formulas[name] = derivation.expression(name)
        except _InfiniteError:
            found.formulas[name] = sympy.oo
        except ZeroDivisionError:
            found.undefined.append(name)
        except NoAnswerError as error:
            found.refusals[name] = str(error)
    if found.formulas:
        found.refusals |= unconfirmed(description, symbolic, found.formulas, derivation.free)
    found.formulas = {n: f for n, f in found.formulas.items() if n not in found.refusals}
    if found.refusals and not found.formulas:
        raise NoAnswerError(
            f"{resolved.name} has no formula: {next(iter(found.refusals.values()))}"
        )
    return found


class _Derivation:
    def __init__(self, symbolic: SymbolicModel, listings: Listings, wanted: list[str]) -> None:
        self._listings = listings
        self._symbolic, self._measures = symbolic, symbolic.model.measures
        self._pair = symbolic.model.coupling
        needed = needed_for(wanted, self._measures.derived)
        #: The terms that are other measures stay symbols.
        self._derived = {
            name: exact(node, symbolic.parameters.values)
            for name, node in needed.items()
            if not has_condition(node)
        }
        chances, self.speeds, definitions = listings.terms()
        self.chances = {*symbolic.chances, *chances}
        parts = [*symbolic.rates, *self.chances, *self.speeds, *definitions]
        parts += self._derived.values()
        parts += [] if symbolic.correlation is None else [symbolic.correlation]
        self._algebra = Algebra(parts)
        symbols = {symbol.name for part in parts for symbol in part.free_symbols}
        self.free = sorted(symbols & symbolic.model.parameters.keys())
        self._products: dict[str, Product | Exception] = {}
        self._expressions: dict[str, sympy.Expr] = {}

    def expression(self, name: str) -> sympy.Expr:
        """Raises ZeroDivisionError if the measure is undefined."""
        if name not in self._expressions:
            written = self._algebra.write(self._product(name))
            # Measures remain only inside a root, an exponential or a logarithm.
            inner = {term: self.expression(term.name) for term in self._terms(written)}
            self._expressions[name] = written.xreplace(inner)
        return self._expressions[name]

    def _terms(self, expression: sympy.Expr) -> list[sympy.Symbol]:
        return sorted((s for s in expression.free_symbols if s.name not in self.free), key=str)

    def _product(self, name: str) -> Product:
        if name not in self._products:
            try:
                self._products[name] = self._work_out(name)
            except (NoAnswerError, ZeroDivisionError, _InfiniteError) as error:
                self._products[name] = error
        if isinstance(found := self._products[name], Exception):
            raise found
        return found

    def _work_out(self, name: str) -> Product:
        if name == "mtsf":
            return self._mtsf()
        if name == "mean_failure_duration":
            share, frequency = self._product(FAILED_SHARE), self._product(FAILURES)
            if share and not frequency:
                raise _InfiniteError
            return self._algebra.divide(share, frequency)
        if name in self._derived:
            try:
                known = {t: self._product(t.name) for t in self._terms(self._derived[name])}
            except _InfiniteError:
                raise NoAnswerError("one of its terms is infinite.") from None
            if self._derived[name].has(sympy.zoo, sympy.nan):
                raise ZeroDivisionError
            return self._algebra.read(self._derived[name], known)
        if name in self._measures.derived:
            raise NoAnswerError("it takes the min, max or abs of a measure.")
        if isinstance(self._long_run, NoAnswerError):
            raise self._long_run
        long_run, rests_while_failed = self._long_run
        if name == FAILED_SHARE and self._symbolic.coupled and rests_while_failed:
            raise NoAnswerError(_NEEDS_COPULA.format(self._pair))
        return long_run.average(name)

    @cached_property
    def _long_run(self) -> tuple[balance.LongRun, bool] | NoAnswerError:
        """An operator's rest stops all else, so the long run is that of independent rests."""
        self._algebra.renew_allowance()
        try:
            chain = self._listings.of(until_failure=False).chain(self._algebra)
            rest = self._pair.rest.name if self._pair else None
            rests_while_failed = any(s.failed and rest in s.running for s in chain.states)
            return balance.LongRun(chain, self._algebra), rests_while_failed
        except NoAnswerError as error:
            return error
        finally:
            self._algebra.renew_allowance()

    def _mtsf(self) -> Product:
        symbolic, algebra = self._symbolic, self._algebra
        algebra.renew_allowance()
        try:
            chain = self._listings.of(until_failure=True).chain(algebra)
            if (times := balance.times_before_failure(chain, algebra)) is None:
                raise _InfiniteError
            total = algebra.sum(times.values())
            if not (symbolic.coupled and (pair := self._pair)):
                return total
            if symbolic.correlation is None:
                raise NoAnswerError(_NEEDS_COPULA.format(self._pair))
            rates = dict(zip(symbolic.model.laws, symbolic.rates, strict=True))
            spell, rest = (algebra.read(rates[c.name], {}) for c in (pair.spell, pair.rest))
            unit = algebra.divide(algebra.read(symbolic.correlation, {}), rest)
            added = balance.rest_added_by_correlation(chain, algebra, times, pair, spell)
            return algebra.sum([total, added * unit])
        finally:
            algebra.renew_allowance()
