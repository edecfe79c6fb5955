"""Checks a plant's rules and works out its values."""

from dataclasses import replace

from simrel.errors import RuleError
from simrel.model.description import Plant
from simrel.model.fitting.model_fits import ModelFits
from simrel.model.parts import NEVER, Parts
from simrel.model.plants.blocks import read_block
from simrel.model.plants.bounds import Bounds
from simrel.model.plants.context import PlantContext
from simrel.model.plants.crews import couplings_of, read_crew, read_stock
from simrel.model.plants.dependencies import definitions_in_order
from simrel.model.plants.events import read_event
from simrel.model.plants.jobs import Owner
from simrel.model.plants.rewards import built_in_measures, complete_catalogue
from simrel.model.plants.units import read_kind
from simrel.model.resolve_system import MAX_UNITS
from simrel.model.resolved import ResolvedPlant, StateExpressions
from simrel.model.syntax import Name, Node, joined

#: Above this, a float cannot hold every whole number.
MAX_VARIABLE = 2**53


def resolve_plant(plant: Plant, fits: ModelFits) -> ResolvedPlant:
    context = PlantContext(plant, fits)
    parts = _read_parts(context)
    parts = replace(parts, definitions=definitions_in_order(parts))
    bounds = Bounds(parts, context.parameters)
    complete_catalogue(context, parts, bounds)
    measures = built_in_measures(context, parts, bounds)
    couplings = couplings_of(context, parts.crews)
    context.structural += [(own.rest.key, context.tree(own.written)) for own in couplings]
    return ResolvedPlant(
        **context.fields_with(list(context.clocks.values()), measures),
        parts=parts,
        choices=tuple(context.chances),
        couplings=couplings,
        state_expressions=StateExpressions(context.structural, context.speeds, parts.definitions),
    )


def _read_parts(context: PlantContext) -> Parts:
    plant, names = context.plant, context.names
    counts = {
        name: context.whole_number(f"units.{name}.count", kind.count, MAX_UNITS)
        for name, kind in plant.kinds.items()
    }
    if sum(counts.values()) > MAX_UNITS:
        raise RuleError("units", f"a plant may have {MAX_UNITS:,} units at most.")
    crews = {name: read_crew(context, name, crew) for name, crew in plant.crews.items()}
    kinds = {
        name: read_kind(context, kind, Owner(name, counts[name], crews))
        for name, kind in plant.kinds.items()
    }
    variables = dict.fromkeys(names.variables, 0) | {
        name: context.whole_number(f"variables.{name}", value, MAX_VARIABLE, least=0)
        for name, value in plant.variables.items()
    }
    return Parts(
        kinds=kinds,
        blocks={name: read_block(context, name, counts) for name in names.blocks},
        crews=crews,
        stocks={name: read_stock(context, name, stock) for name, stock in plant.stock.items()},
        variables=variables,
        definitions={
            name: context.amount(f"definitions.{name}", written)
            for name, written in plant.definitions.items()
        },
        events={name: read_event(context, name, own, kinds) for name, own in plant.events.items()},
        structure=_structure(context),
        down=context.expression("down", plant.down, NEVER),
        activities={name: c.feeds[0] for name, c in context.clocks.items() if c.feeds},
    )


def _structure(context: PlantContext) -> Node:
    if context.plant.structure is not None:
        return context.expression("structure", context.plant.structure)
    if not context.names.blocks:
        raise RuleError(
            "structure",
            'a plant without [units] must say when it works, as in structure = "good >= 1". Put '
            "that above the first [section].",
        )
    return joined("and", [Name(block) for block in context.names.blocks])
