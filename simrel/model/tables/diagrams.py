"""The tables of a diagram."""

from simrel.model.resolved import ResolvedDiagram
from simrel.model.rules.tables import DiagramTables
from simrel.model.tables.common import Builder, ModelTables, Table
from simrel.model.tables.traits import ClockTraits


def diagram_tables(diagram: ResolvedDiagram, traits: ClockTraits) -> ModelTables:
    builder = Builder(diagram, traits)
    clocks, states = builder.clock_numbers, {name: i for i, name in enumerate(diagram.states)}
    for name, clock in zip(clocks, builder.clocks, strict=True):
        clock.completions = builder.reward(f"rate_{name}")
        clock.starts = builder.reward(f"starts_{name}")
    columns = (Table(int) for _ in DiagramTables._fields[2:])
    own = DiagramTables(states[diagram.initial], builder.place(roles=1), *columns)
    for name, state in diagram.states.items():
        own.status.add(int(state.status))
        own.share.add(builder.reward(f"share_{name}"))
        own.first_arrow.add(len(own.arrow_clock))
        own.first_held.add(len(own.held_clock))
        for clock, targets in state.on.items():
            own.arrow_clock.add(clocks[clock])
            own.arrow_busy.add(builder.reward(f"busy_{clock}"))
            own.first_branch.add(len(own.branch_target))
            own.branch_target.extend(states[target] for target in targets)
            builder.chances += targets.values()
        for clock in sorted((*state.on, *state.paused), key=clocks.__getitem__):
            own.held_clock.add(clocks[clock])
            own.held_runs.add(int(clock in state.on))
            own.held_restart.add(int(clock in state.restart))
    own.first_arrow.add(len(own.arrow_clock))
    own.first_held.add(len(own.held_clock))
    own.first_branch.add(len(own.branch_target))
    most_live = max(len(state.on) + len(state.paused) for state in diagram.states.values())
    return ModelTables(builder.common_tables(), own, builder.chances, 0, 2 * most_live + 1)
