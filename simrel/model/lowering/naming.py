"""Describes a system's state in words."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from simrel.model.rules.world import (
    ARRIVING,
    AWAITING_TREATMENT,
    FIT,
    NONE,
    REPAIR,
    REPLACEMENT,
    Job,
    Member,
    Plant,
)


def describe(
    plant: Plant,
    members: Sequence[tuple[Member, int]],
    jobs: Mapping[int, Job],
    displaced: Sequence[int],
    stage_names: Sequence[str],
) -> str:
    """Each of `members` comes with the number who are like them."""
    parts = defaultdict(int, operating=plant.operating, standby=plant.standby)
    for member, alike in members:
        absences = _absences(member)
        if member.job != NONE:
            work = _work(jobs[member.job], stage_names)
            parts[f"halted in {work}" if absences else f"in {work}"] += alike
        for absence in absences:
            parts[absence] += alike
    parts["awaiting repair"] += plant.queued_repairs
    parts["awaiting replacement"] += plant.queued_replacements + max(plant.at_facility - 1, 0)
    parts["in replacement"] += plant.at_facility > 0
    for slot in displaced:
        parts[f"halted in {_work(jobs[slot], stage_names)}"] += 1
    words = [f"{count} {what}" for what, count in parts.items() if count]
    return ", ".join(words + ["switch broken"] * plant.switch_broken) or "no good unit"


def _absences(member: Member) -> list[str]:
    absences = ["crew arriving"] * (member.place == ARRIVING) + ["crew resting"] * member.resting
    if member.health != FIT:
        waiting = member.health == AWAITING_TREATMENT
        absences.append("crew awaiting treatment" if waiting else "crew in treatment")
    return absences


def _work(job: Job, stage_names: Sequence[str]) -> str:
    if job.kind == REPAIR:
        return stage_names[job.stage]
    return "replacement" if job.kind == REPLACEMENT else "switch repair"
