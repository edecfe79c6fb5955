"""One trial: a table with planted slips, or of noise, and what `verify` says of it."""

import copy
import math
import random
import re
from collections.abc import Sequence
from typing import Any, Literal

import simrel
from analytic.global_state import warnings_ignored
from validation.slips.planting import Paper, Slip, random_paper

Outcome = Literal["named", "other", "nothing"]
#: A slip is planted only where it moves most cells by this many units of their last digit.
_VISIBLE = 100


def _differ(some: list[float], others: list[float], digits: int) -> bool:
    pairs = zip(some, others, strict=True)
    moved = sum(abs(a - b) > _VISIBLE * 10.0 ** (1 - digits) * abs(b) for a, b in pairs)
    return moved >= len(some) - 1 and all(1e-30 < value < math.inf for value in some)


def _plant(
    right: Paper, slips: Sequence[Slip], rng: random.Random, digits: int
) -> tuple[Paper, list[float]] | None:
    """Returns the wrong paper and its values, if each slip shows and they do not cancel."""
    seeds = [rng.random() for _ in slips]

    def made(chosen: Sequence[int]) -> Paper:
        paper = copy.deepcopy(right)
        paper.words = [slips[index](paper, random.Random(seeds[index])) for index in chosen]
        return paper

    everything = range(len(slips))
    try:
        wrong = made(everything)
        values = wrong.values()
        lesser = [[], *([index] for index in everything if len(slips) > 1)]
        shows = all(_differ(values, made(some).values(), digits) for some in lesser)
    except LookupError:
        return None
    # A table that is the same in every row says too little about any model.
    return (wrong, values) if shows and len({f"{x:.4g}" for x in values}) > 2 else None


def _causes(paper: Paper, table: list[dict[str, Any]]) -> list[dict[str, Any]]:
    causes = simrel.verify(paper.model(), table=table).details["causes"]
    return [cause for cause in causes if cause["measure"] == paper.measure]


def planted(slips: Sequence[Slip], seed: str, digits: int = 6, **laws: str) -> Outcome:
    """Says whether the planted slips are named, alone or among equally good explanations."""
    rng = random.Random(seed)
    with warnings_ignored():
        while not (found := _plant(right := random_paper(rng, **laws), slips, rng, digits)):
            pass
        wrong, values = found
        table = right.table(values, digits)
        if wrong.column != right.measure:
            others = wrong.table(right.values(), digits)
            table = [
                a | {wrong.column: b[wrong.measure]} for a, b in zip(table, others, strict=True)
            ]
        causes = _causes(right, table)
    said = [text for cause in causes for text in (cause["description"], *cause["alternatives"])]
    if any(all(re.search(rf"{re.escape(w)}(?![\d.])", text) for w in wrong.words) for text in said):
        return "named"
    return "other" if said else "nothing"


def finds_cause_in_noise(seed: str, digits: int, is_smooth: bool) -> bool:
    """Spoils each cell by up to 30%, on its own or by a random smooth function of the row."""
    rng = random.Random(seed)
    with warnings_ignored():
        paper = random_paper(rng)
        paper.measure = paper.column = rng.choice(["mtsf", "unavailability", "failure_frequency"])
        level, *slopes = (rng.choice([-1, 1]) * rng.uniform(0.02, 0.12) for _ in range(3))
        values = []
        for row, value in zip(paper.rows, paper.values(), strict=True):
            logs = (math.log(row[name] / paper.rows[0][name]) for name in row)
            smooth = level + sum(slope * x for slope, x in zip(slopes, logs, strict=True))
            values.append(value * math.exp(smooth if is_smooth else rng.uniform(-0.3, 0.3)))
        return bool(_causes(paper, paper.table(values, digits)))
