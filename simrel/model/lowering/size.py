"""Refuses a hopeless system from its counts alone, before any state is listed."""

import math

from simrel.errors import NoAnswerError
from simrel.model.lowering.clocks import Clocks
from simrel.model.resolved import ResolvedSystem
from simrel.model.rules.world import NONE, Design, design_of

#: About 1 GB once listed.
MAX_STATES = 400_000
#: No method follows anything like this many ages that started at different times.
_MOST_AGES = 12
_SAMPLED_LEVELS = 200
#: If one of these clocks never ends, the system is one without these fields of its design.
_OPTIONAL = {
    "units.standby": ("standby",),
    "repair.limit": ("limit",),
    "crew.failure.life": ("crew_life", "wait", "treatment"),
    "crew.rest.after": ("spell", "rest"),
}


def effort_of_round(crew_size: int, timers: int) -> float:
    return 1 + (crew_size + timers) / 8


def refuse_if_hopeless(
    system: ResolvedSystem, clocks: Clocks, until_failure: bool, max_effort: float
) -> None:
    """The estimates lean low: what passes may still be stopped while it is listed."""
    if system.never_ending - _OPTIONAL.keys():
        # A clock that never ends closes off states which the estimate would count.
        return
    absent = {field: NONE for name in system.never_ending for field in _OPTIONAL[name]}
    design = design_of(system)._replace(**absent)  # type: ignore[arg-type]
    stages = range(design.first_stage, design.first_stage + design.stages)
    if clocks.instant & {design.limit, *stages} and (
        design.limit in clocks.instant or clocks.instant >= set(stages)
    ):
        # Work that takes no time may keep failed units from piling up.
        return
    most_failed = design.units - design.required
    if not until_failure:
        most_failed = design.units if design.run_when_stopped else most_failed + 1
    if design.stages and most_failed:
        _refuse_many_ages(design, clocks, most_failed)
    states, events, effort = _estimate(design, clocks, most_failed)
    if states > MAX_STATES or effort > max_effort:
        kinds = "sets of clocks that can end together" if any(clocks.has_atoms) else "transitions"
        before = " before the first failure" if until_failure else ""
        crew = f" for a crew of {design.crew_size:,}" if design.crew_size > 1 else ""
        raise NoAnswerError(
            f"the model is too large to list: {_about(states)} states{before} and "
            f"{_about(events)} {kinds}{crew}.{_ageing_units(design, clocks)}"
        )


def _about(number: float) -> str:
    if number >= 1e9:
        return f"at least 1e{math.floor(math.log10(number))}"
    unit = 10 ** max(math.floor(math.log10(max(number, 1))) - 1, 0)
    return f"roughly {int(number // unit * unit):,} or more"


def _unit_ages(design: Design, clocks: Clocks) -> dict[int, int]:
    """For each of the units' clocks that ages, its copies when everything is new."""
    copies = {design.life: design.required}
    if design.standby != NONE:
        copies[design.standby] = copies.get(design.standby, 0) + design.units - design.required
    return {clock: count for clock, count in copies.items() if count and clocks.ages[clock]}


def _name_copies(copies: dict[int, int], clocks: Clocks) -> str:
    return " and ".join(
        f"{count:,} {'copies' if count > 1 else 'copy'} of the clock {clocks.listed[clock].name!r}"
        for clock, count in copies.items()
    )


def _ageing_units(design: Design, clocks: Clocks) -> str:
    copies = _unit_ages(design, clocks)
    return f" The ages of {_name_copies(copies, clocks)} overlap." * (sum(copies.values()) > 1)


def _refuse_many_ages(design: Design, clocks: Clocks, most_failed: int) -> None:
    copies = _unit_ages(design, clocks)
    work = (*range(design.first_stage, design.first_stage + design.stages), design.limit)
    for clock in (*work, design.arrival, design.crew_life, design.treatment):
        if clock != NONE and clocks.ages[clock] and clock not in clocks.instant:
            copies[clock] = min(design.crew_size, most_failed)
            break
    if sum(copies.values()) > _MOST_AGES:
        raise NoAnswerError(
            f"the ages of {_name_copies(copies, clocks)} overlap, and no method follows so many."
        )


def _estimate(design: Design, clocks: Clocks, most_failed: int) -> tuple[float, float, float]:
    """States, events and effort, summed over a sample of the numbers of failed units."""
    doings = _doings(design, clocks)
    replacements_queue = (
        design.limit != NONE
        and design.replacement not in clocks.instant
        and (design.by_facility or design.repair_first)
    )
    stride = most_failed // _SAMPLED_LEVELS + 1
    states = events = effort = with_fewer_jobs = 0.0
    for failed in range(0, most_failed + 1, stride):
        levels = min(stride, most_failed + 1 - failed)
        working = min(failed, design.crew_size) if design.stages else 0
        crews = _capped(math.comb(working + doings - 1, doings - 1))
        here = levels * (crews + with_fewer_jobs * replacements_queue)
        with_fewer_jobs += levels * crews
        endings, timers = _endings(design, clocks, failed, working, doings)
        states += here
        events += here * endings
        effort += here * endings * effort_of_round(design.crew_size, timers)
    return states, events, effort


def _capped(number: int) -> float:
    return float(min(number, 10**50))


def _doings(design: Design, clocks: Clocks) -> int:
    """In how many ways one failed unit can occupy a member."""

    def lasting(*candidates: int) -> int:
        return sum(clock != NONE and clock not in clocks.instant for clock in candidates)

    jobs = lasting(*range(design.first_stage, design.first_stage + design.stages))
    if design.limit != NONE and not (design.by_facility or design.repair_first):
        jobs += lasting(design.replacement)
    absences = lasting(design.wait, design.treatment, NONE if design.operator else design.rest)
    return max(jobs * (1 + absences) + lasting(design.arrival), 1)


def _endings(
    design: Design, clocks: Clocks, failed: int, working: int, doings: int
) -> tuple[float, int]:
    """The events and the timers of a typical state with so many failed units."""
    good = design.units - failed
    ageing = good >= design.required or design.run_when_stopped
    operating = min(good, design.required)
    running = [
        (design.life, operating * ageing),
        (design.standby, (good - operating) * ageing),
        (design.first_stage, -(-working // doings)),
    ]
    singles, ties, timers = min(working, doings) // 2, 1.0, 0
    for clock, copies in running:
        if clock != NONE and copies:
            apart = copies if clocks.ages[clock] else 1
            singles, timers = singles + apart, timers + apart
            if clocks.has_atoms[clock]:
                ties *= 2.0 ** min(copies, 150) if clocks.ages[clock] else copies + 1
    return max(singles, ties - 1), timers
