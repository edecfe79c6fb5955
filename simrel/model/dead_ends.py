"""What follows for a system from its clocks that never end.

A dead end is such a clock that holds up a job or a member for good. However rarely it starts, the
long run lies after it, so a simulation that has not met it has not seen the long run.
"""

import math
from collections.abc import Mapping

from analytic.process import Status
from simrel.model.laws import Law
from simrel.model.resolved import ResolvedModel, ResolvedSystem


def _ends(law: Law | None) -> bool:
    return law is not None and law.ends


def unstarted(system: ResolvedSystem) -> set[str]:
    """Clocks that no run can start. The list may miss some that only fixed times rule out."""
    spares = system.count > system.required
    repairs = bool(system.stages) and (system.life.ends or (spares and _ends(system.standby_life)))
    works = repairs and (system.arrival is None or system.arrival.ends)
    longest_repair = sum(law.support[1] for law in system.stages.values())
    passes_limit = system.limit is not None and system.limit.support[0] <= longest_repair
    tries_switch = system.life.ends and (system.switch_on_repaired or spares)
    breaks_switch = tries_switch and system.switch_success < 1
    any_job = works or breaks_switch
    started = dict.fromkeys(("repair", *system.stages), works) | {
        "replacement": works and passes_limit and _ends(system.limit),
        "arrival": repairs or breaks_switch,
        "crew.failure.wait": any_job and _ends(system.crew_life),
        "treatment": any_job and _ends(system.crew_life),
        "rest": (any_job or system.operator) and _ends(system.rest_after),
        "switch": breaks_switch,
    }
    return {name for name, can_start in started.items() if not can_start}


def dead_ends(model: ResolvedModel) -> set[str]:
    """The dead ends that may start. A diagram has none, since its arrows say where it stops."""
    if not isinstance(model, ResolvedSystem):
        return set()
    holding = {"replacement", "arrival", "crew.failure.wait", "treatment", "rest", "switch"}
    if not _ends(model.limit):
        holding.update(model.stages)
    return (holding - unstarted(model)) & model.never_ending


def is_short_of_dead_end(model: ResolvedModel, means: Mapping[str, float]) -> bool:
    """Whether runs with these mean rewards have yet to stop at the model's dead ends."""
    ends = dead_ends(model)
    if not ends or math.isclose(means.get("busy_switch", 0.0), 1.0):
        return False
    assert isinstance(model, ResolvedSystem)
    stops = model.life.ends or (model.operator and "rest" in ends)
    return bool(means.get("starts_repair") or (stops and means["availability"]))


def runs_out_of_units(system: ResolvedSystem) -> bool:
    """True only if no unit is ever restored, and every run ends failed."""
    ends = dead_ends(system)
    frozen = system.switch_outage is Status.DOWN and "switch" not in unstarted(system)
    if not system.life.ends or frozen or (system.operator and ("rest" in ends or system.reset)):
        return False
    # Lives that are always redrawn may never end while other clocks go on.
    return bool(ends & {*system.stages, "arrival"}) and not (
        system.reset and system.life.support[0]
    )


def may_stay_down(system: ResolvedSystem) -> bool:
    """True only if some runs are down for ever before any failure, so that MTSF is infinite."""
    ends, life, spell = dead_ends(system), system.life, system.rest_after
    standby = system.standby_life if system.count > system.required else None
    first_failure = min(life.support[1], standby.support[1] if standby else math.inf)
    if system.operator and "rest" in ends and spell and spell.support[0] < first_failure:
        return True
    frozen = system.switch_outage is Status.DOWN and not system.run_when_stopped
    fails_alone = life.atom_mass < 1 or (system.required == 1 and not system.hot_standby)
    spare_lasts = system.count > system.required and life.support[0] < (
        standby.support[1] if standby else math.inf
    )
    # An operator's rests redraw the lives under `memory = "reset"`, and may always come first.
    outrun = system.reset and system.operator and spell and spell.support[1] <= life.support[0]
    breaks = "switch" in ends and system.switch_on_standby and fails_alone and spare_lasts
    return frozen and breaks and not outrun
