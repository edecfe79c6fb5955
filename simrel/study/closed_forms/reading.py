"""Reads a Markov model's rates and chances as expressions in its parameters."""

import dataclasses
import math
from collections.abc import Iterable
from fractions import Fraction

import sympy

from simrel.errors import NoAnswerError
from simrel.model.description import Description, Diagram, System
from simrel.model.infinity import evaluate
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.syntax import Call, Name, Node, Number, Operations, parse
from simrel.study.closed_forms.parameters import Parameters, exact, tree_of

_ONE = Number(1.0)
#: The arguments that decide whether a law is memoryless.
_SHAPING = ("shape", "stages", "shift", "loc")


class SymbolicModel:
    def __init__(
        self, description: Description, model: ResolvedModel, overridden: Iterable[str]
    ) -> None:
        self.model = model
        self.parameters = Parameters(description, overridden)
        #: The model with independent rests, and with every branch that any values could open.
        self.opened = model
        #: In the order of `chances_of(opened)`.
        self.chances: list[sympy.Expr] = []
        #: Whether rests depend on spells, and Downton's r if that gives their mean.
        self.coupled = False
        self.correlation: sympy.Expr | None = None
        for name, value in model.parameters.items():
            if math.isinf(value):
                self.parameters.hold(Name(name), "it is infinite")
        written = _written_laws(description)
        rates = {name: self._rate(name, written[name]) for name in model.laws}
        if isinstance(description, System):
            self._read_system(description)
        else:
            self._read_diagram(description)
        #: By clock: its rate, or its chance in a step. 0 if it takes no time, or never ends.
        self.rates = [self.express(rate) for rate in rates.values()]

    def express(self, node: Node) -> sympy.Expr:
        return exact(node, self.parameters.values)

    def _rate(self, clock: str, written: object) -> Node:
        model, law = self.model, self.model.laws[clock]
        rate = law.geometric_probability if model.discrete else law.exponential_rate
        reason = f"the law of {clock} is memoryless only then"
        if not law.ends:
            written_law = tree_of(written) if isinstance(written, str) else _ONE
            self.parameters.hold(written_law, f"{clock} never ends only then")
            return Number(0.0)
        if rate is None:
            if law.support[1] != (1 if model.discrete else 0):
                family = "geometric" if model.discrete else "exponential"
                raise NoAnswerError(
                    f"it is not a Markov model, since the law of {clock} is not {family}. "
                    "`simrel solve` takes other laws."
                )
            self.parameters.hold(tree_of(written) if isinstance(written, str) else _ONE, reason)
            return Number(law.support[1])
        if isinstance(written, str):
            return self._written_rate(parse(written), rate, reason)
        # A scipy object has its mean, and 1/3 is no decimal.
        simple = Fraction(rate).limit_denominator(10**6)
        return parse(str(simple)) if math.isclose(simple, rate, rel_tol=1e-15) else Number(rate)

    def _written_rate(self, law: Node, rate: float, reason: str) -> Node:
        assert isinstance(law, Call)
        named, values = dict(law.named), self.model.parameters
        if "data" in map(str.lower, named):
            self.parameters.hold(law, "it is part of a fit to data")
            return Number(rate)
        if "q" in named and evaluate(named["shape"], values) != 1:
            self.parameters.hold(law, reason)
            return _ONE
        for node in (*law.positional[::2], *(named[key] for key in _SHAPING if key in named)):
            self.parameters.hold(node, reason)
        for weight, part in zip(law.positional[::2], law.positional[1::2], strict=True):
            if evaluate(weight, values):
                return self._written_rate(part, rate, reason)
        if "q" in named:
            return Operations(_ONE, (("-", named["q"]),))
        mean = named.get("mean") or named.get("scale") or _ONE
        return named.get("rate") or named.get("p") or Operations(_ONE, (("/", mean),))

    def _read_system(self, system: System) -> None:
        model = self.model
        assert isinstance(model, ResolvedSystem)
        sizes = {
            "units.count": system.units.count,
            "units.required": system.units.required,
            "crew.size": system.crew.size,
        }
        for key, written in sizes.items():
            self.parameters.hold(tree_of(written), f"it fixes {key}")
        if (rest := system.crew.rest) and rest.dependence is not None:
            self._read_dependence(parse(rest.dependence), model)
        success = self.express(tree_of(system.switch.success)) if system.switch else sympy.S.One
        self.chances = [success, 1 - success]
        stand_in = 1.0 if success == 1 else 0.5
        self.opened = dataclasses.replace(model, dependence=None, switch_success=stand_in)

    def _read_dependence(self, copula: Node, model: ResolvedSystem) -> None:
        assert isinstance(copula, Call) and model.rest_after and model.rest_lasts
        exponential = model.rest_after.exponential_rate and model.rest_lasts.exponential_rate
        if model.operator and exponential and copula.function.lower() == "downton":
            self.correlation = self.express(copula.named[0][1])
            self.coupled = self.correlation != 0
        elif model.dependence is None:
            self.parameters.hold(copula, "rests are independent of spells only then")
        elif model.operator:
            self.coupled = True
        else:
            raise NoAnswerError(
                "it is not a Markov model, since each rest depends on the spell before it while "
                "other clocks run."
            )

    def _read_diagram(self, diagram: Diagram) -> None:
        assert isinstance(self.model, ResolvedDiagram)
        branches: dict[tuple[str, str], dict[str, Node]] = {}
        for name, state in self.model.states.items():
            for clock in state.on:
                arrow = diagram.states[name].on[clock]
                written = {arrow: 1} if isinstance(arrow, str) else arrow
                branch = {target: tree_of(chance) for target, chance in written.items()}
                self.parameters.require_total_of_one(branch.values(), f"states.{name}.on.{clock}")
                branches[name, clock] = branch
        states = {}
        for name, state in self.model.states.items():
            on = {}
            for clock in state.on:
                chances = {to: self.express(node) for to, node in branches[name, clock].items()}
                # Rounded thirds may fall short of 1, and are scaled up as in any other study.
                total = sympy.Add(*chances.values())
                self.chances += [chance / total for chance in chances.values()]
                on[clock] = dict.fromkeys(chances, 1 / len(chances))
            states[name] = dataclasses.replace(state, on=on)
        self.opened = dataclasses.replace(self.model, states=states)


def _written_laws(description: Description) -> dict[str, object]:
    """By the names of `ResolvedModel.laws`."""
    if isinstance(description, Diagram):
        return dict(description.clocks)
    repair, crew = description.repair, description.crew
    places = {
        "units.life": (description.units, "life"),
        "units.standby": (description.units, "standby"),
        "repair": (repair, "time"),
        **{stage.name: (stage, "time") for stage in (repair and repair.stages) or ()},
        "repair.limit": (repair, "limit"),
        "replacement": (description.replacement, "time"),
        "arrival": (crew, "arrival"),
        "crew.failure.life": (crew.failure, "life"),
        "crew.failure.wait": (crew.failure, "wait"),
        "treatment": (crew.failure, "treatment"),
        "crew.rest.after": (crew.rest, "after"),
        "rest": (crew.rest, "lasts"),
        "switch": (description.switch, "repair"),
    }
    return {name: getattr(section, key) for name, (section, key) in places.items() if section}
