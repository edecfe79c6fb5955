"""What a model is allowed to say, but probably does not mean."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from simrel.errors import InputError
from simrel.model.infinity import evaluate
from simrel.model.resolved import ResolvedDiagram, ResolvedModel, ResolvedSystem
from simrel.model.syntax import Call, Node, names_in, parse

_NAMED_AT_MOST = 5


def doubts_about(tables: Mapping[str, Any], model: ResolvedModel) -> Iterator[tuple[str, str]]:
    """Each as a key and a sentence."""
    trees = dict(_expressions(tables, ""))
    used = {
        name for key, tree in trees.items() for name in names_in(tree) if key != f"uncertain.{name}"
    }
    if unused := [name for name in model.parameters if name not in used]:
        yield f"parameters.{unused[0]}", f"nothing uses {_listed(unused)}."
    if isinstance(model, ResolvedDiagram) and (unreached := _unreachable(model)):
        yield f"states.{unreached[0]}", f"no arrows lead from the start to {_listed(unreached)}."
    for key, tree in trees.items():
        for arguments in _lognormals_by_logarithm(tree):
            mu, sigma = (evaluate(arguments[name], model.parameters) for name in ("mu", "sigma"))
            if math.isfinite(mu) and _looks_like_a_mean(mu, sigma, key, model):
                yield (
                    key,
                    (
                        f"mu is the mean of the logarithm, so the median is {math.exp(mu):.3g}. "
                        f"For a mean of {mu:g}, write lognormal(mean={mu:g}, sd=…)."
                    ),
                )


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMED_AT_MOST
    return ", ".join(names[:_NAMED_AT_MOST]) + f" and {more:,} more" * (more > 0)


def _expressions(value: Any, key: str) -> Iterator[tuple[str, Node]]:
    if isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _expressions(item, f"{key}.{step}" if key else str(step))
    elif (
        isinstance(value, str)
        and "." in key
        and not (key.startswith("states") and key.count(".") < 4)
    ):
        try:
            yield key, parse(value)
        except InputError:
            return


def _unreachable(diagram: ResolvedDiagram) -> list[str]:
    reached, frontier = {diagram.initial}, [diagram.initial]
    while frontier:
        for targets in diagram.states[frontier.pop()].on.values():
            frontier += targets.keys() - reached
            reached.update(targets)
    return [name for name in diagram.states if name not in reached]


def _lognormals_by_logarithm(tree: Node) -> Iterator[dict[str, Node]]:
    if isinstance(tree, Call):
        arguments = {name.lower(): node for name, node in tree.named}
        if tree.function.lower() == "lognormal" and "mu" in arguments and "data" not in arguments:
            yield arguments
        for part in tree.positional:
            yield from _lognormals_by_logarithm(part)


def _looks_like_a_mean(mu: float, sigma: float, key: str, model: ResolvedModel) -> bool:
    if mu >= 15 or (mu >= 4 and sigma >= 3):
        return True
    is_service = not key.startswith(("units", "crew.failure.life", "crew.rest.after", "uncertain"))
    # A repair that would outlast the unit's life, where mu itself would not.
    return (
        isinstance(model, ResolvedSystem) and is_service and 2 < mu < model.life.mean < math.exp(mu)
    )
