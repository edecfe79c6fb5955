"""`simulate`: estimates with confidence intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simrel.errors import InputError, Interrupted, suggestion
from simrel.estimate.budget import Budget
from simrel.estimate.engine import Engine
from simrel.estimate.sampler import stream
from simrel.estimate.simulation import Effort, Finding, Simulation
from simrel.model.loading import ModelSource, resolve
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import is_deterministic
from simrel.study import arguments
from simrel.study.results import Estimate, Result
from simrel.study.solving import INFINITE, UNDEFINED

ENGINES = ("fast", "simpy")
_UNSEEN = "the runs are too few to be sure of meeting rare long stays, so the interval is widened."


def simulate(
    model: ModelSource,
    *,
    measures: arguments.Names = None,
    at: arguments.Times = None,
    set: Mapping[str, Any] | None = None,
    engine: str = "fast",
    replications: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    max_seconds: float | None = None,
) -> Result[Estimate]:
    """Estimates the measures of a model, each with a confidence interval.

    Without `replications` it makes a million runs, or as many as take a few seconds. A seed gives
    the same numbers for any `workers`, unless `max_seconds` cuts the run short.
    """
    resolved = resolve(model, set)
    keys = arguments.select_rows(resolved, measures, at)
    confidence = arguments.fraction("confidence", confidence, 0.95)
    seed, limit = arguments.chosen_seed(seed), arguments.seconds(max_seconds)
    runs = None if replications is None else arguments.whole_number("replications", replications, 2)
    effort = Effort(runs, workers=arguments.worker_count(workers))
    simulation = prepare(engine, resolved, keys, seed)
    budget = Budget(limit)
    simulation.run(effort, budget)
    findings = [simulation.finding(key) for key in keys]
    result = Result(
        model=resolved.name,
        time_unit=resolved.time_unit,
        engine=engine,
        rows=[
            estimate_row(resolved, *pair, confidence) for pair in zip(keys, findings, strict=True)
        ],
        complete=not simulation.cut_short and not any(finding.problem for finding in findings),
        details={"seed": seed, "confidence": confidence, **describe(simulation)},
        warnings=shortfall(simulation, budget),
    )
    if budget.interrupted:
        raise Interrupted(result)
    return result


def prepare(engine: str, model: ResolvedModel, keys: Sequence[Key], seed: int) -> Simulation:
    """Includes any compiling, which is not charged to the budget."""
    if engine not in ENGINES:
        raise InputError(f"{engine!r} is not an engine.{suggestion(str(engine), ENGINES)}")
    made: Engine
    if engine == "fast":
        from simrel.engines.fast import FastEngine

        made = FastEngine(model)
    else:
        from simrel.engines.processes import ProcessEngine

        made = ProcessEngine(model)
    own_seed = stream(np.random.SeedSequence(seed), ENGINES.index(engine))
    return Simulation(made, model, keys, own_seed)


def describe(simulation: Simulation) -> dict[str, Any]:
    runs = {name: sampler.runs for name, sampler in simulation.samplers.items()}
    return {"events": simulation.events, "replications": runs}


def shortfall(simulation: Simulation, budget: Budget) -> list[str]:
    if not simulation.cut_short:
        return []
    cause = "was interrupted" if budget.interrupted else "used up its budget"
    return [
        f"The {simulation.engine.name} engine {cause}; its estimates are from the runs so far. "
        "More --replications or --max-seconds allow a longer run."
    ]


def estimate_row(model: ResolvedModel, key: Key, finding: Finding, confidence: float) -> Estimate:
    value, spread = finding.value, finding.spread
    common: dict[str, Any] = key._asdict() | {"method": finding.method}
    if math.isnan(value):
        note = finding.problem or UNDEFINED
        return Estimate(**common, value=None, stderr=None, low=None, high=None, note=note)
    least, most = model.measures.range_of(key)
    value = min(max(value, least), most)
    if spread.stderr == 0 and finding.runs and not is_deterministic(model):
        note = f"all {finding.runs:,} runs gave the same value, so they give no interval."
        return Estimate(**common, value=value, stderr=None, low=None, high=None, note=note)
    below, above = (side + finding.unseen for side in spread.margins((1 - confidence) / 2))
    return Estimate(
        **common,
        value=value,
        stderr=spread.stderr,
        low=max(value - below, least),
        high=min(value + above, most),
        note=INFINITE if math.isinf(value) else _UNSEEN if finding.unseen else None,
    )
