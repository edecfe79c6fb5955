"""Moves a model's parameters to other values, as far as the model's rules let them go."""

import random
from collections.abc import Mapping, Sequence

from simrel.errors import InputError
from simrel.model.description import Description
from simrel.model.loading import resolve
from simrel.model.lowering.checking import check_states
from simrel.model.resolved import ResolvedModel
from simrel.study.closed_forms.evaluating import evaluator
from simrel.study.closed_forms.parameters import Parameters


def moved_model(
    description: Description,
    model: ResolvedModel,
    parameters: Parameters,
    names: Sequence[str],
    laws: Mapping[str, str] | None = None,
) -> ResolvedModel:
    """Moves each of these parameters in turn from its value in `model`, under these laws by key."""
    draw, unmoved = random.Random(0), set(names)
    own = resolve(description).parameters
    changes = {name: model.parameters[name] for name in parameters.roots}
    changes = {name: value for name, value in changes.items() if value != own[name]}
    laws = laws or {}
    model = resolve(description, {**changes, **laws}) if laws else model
    # A parameter at a bound may be able to move only once another has.
    for name in [*names, *names]:
        value, step = model.parameters[name], draw.uniform(0.1, 0.4)
        steps = [-step, step, -step / 100, step / 100] if name in unmoved else []
        for moved in (value + size * (value or 1) for size in steps):
            if other := _valid(description, model, parameters, changes | {name: moved}, laws):
                model, changes[name] = other, moved
                unmoved.remove(name)
                break
    return model


def _valid(
    description: Description,
    model: ResolvedModel,
    parameters: Parameters,
    changes: Mapping[str, float],
    laws: Mapping[str, str],
) -> ResolvedModel | None:
    value_of = evaluator({**model.parameters, **changes})
    implied = {name: value_of(term) for name, term in parameters.implied.items()}
    try:
        other = resolve(description, {**changes, **implied, **laws})
        check_states(other)
    except InputError:
        return None
    return other
