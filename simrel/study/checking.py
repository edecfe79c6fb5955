"""`check`: the analytic solution and both simulators, side by side."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from simrel.errors import Interrupted
from simrel.estimate.budget import Budget, Progress
from simrel.estimate.findings import Finding
from simrel.estimate.simulation import AUTO, DEFAULT_RUNS, METHODS, PLAIN, Effort
from simrel.model.loading import ModelSource, resolve
from simrel.model.measures import Key
from simrel.model.resolved import ResolvedModel
from simrel.model.structure import is_deterministic
from simrel.study import arguments
from simrel.study.results import Check, Comparison, Solution, Verdict, measure_verdict
from simrel.study.simulating import ENGINES, cautions, describe, estimate_row, prepare
from simrel.study.solving import is_out_of_reach, missed_tolerance, solve_rows
from simrel.study.verdicts import Judgement, Reference, Standard, judge


def check(
    model: ModelSource,
    *,
    measures: arguments.Names = None,
    at: arguments.Times = None,
    set: Mapping[str, Any] | None = None,
    method: str = AUTO,
    replications: int | None = None,
    simpy_replications: int | None = None,
    false_alarm: float = 0.001,
    resolution: float = 0.1,
    confidence: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    max_seconds: float | None = None,
    progress: Progress | None = None,
) -> Check:
    """Solves a model, simulates it with both engines, and says whether the answers agree.

    If all is well, the chance of any "disagree" at all is at most `false_alarm`. A comparison
    that could not have shown a relative difference of `resolution` is "inconclusive".
    """
    resolved = resolve(model, set)
    keys = arguments.select_rows(resolved, measures, at)
    false_alarm = arguments.fraction("false_alarm", false_alarm, 0.001)
    resolution = arguments.fraction("resolution", resolution, 0.1)
    confidence = arguments.fraction("confidence", confidence, 0.95)
    seed, limit = arguments.chosen_seed(seed), arguments.seconds(max_seconds)
    fast_runs, simpy_runs = (
        None if runs is None else arguments.whole_number(name, runs, 2)
        for name, runs in (
            ("replications", replications),
            ("simpy_replications", simpy_replications),
        )
    )
    method = arguments.choice("method", method, METHODS)
    # A number of replications asks for that many plain runs.
    method = PLAIN if method == AUTO and fast_runs else method
    efforts = {
        "fast": Effort(fast_runs, workers=arguments.worker_count(workers), method=method),
        "simpy": Effort(simpy_runs, most_default_runs=fast_runs or DEFAULT_RUNS),
    }
    solutions = solve_rows(resolved, keys)
    simulations = {name: prepare(name, resolved, keys, seed) for name in ENGINES}
    budget, warnings = Budget(limit, progress), missed_tolerance(solutions)
    for name, share in zip(ENGINES, (0.5, 1.0), strict=True):
        part = budget.share(share)
        simulations[name].run(efforts[name], part)
        budget.interrupted |= part.interrupted
    findings = {name: [run.finding(key) for key in keys] for name, run in simulations.items()}
    for name, simulation in simulations.items():
        warnings += [w for w in cautions(simulation, budget, findings[name]) if w not in warnings]
    rows, verdict = compare(resolved, solutions, findings, false_alarm, resolution, confidence)
    if reasons := dict.fromkeys(str(row.note) for row in solutions if is_out_of_reach(row)):
        which = "There is no" if all(map(is_out_of_reach, solutions)) else "Some measures have no"
        warnings.insert(
            0,
            f"{which} analytic solution, so the two simulators are compared with each other: "
            + next(iter(reasons)),
        )
    runs = {name: describe(simulation) for name, simulation in simulations.items()}
    result = Check(
        model=resolved.name,
        time_unit=resolved.time_unit,
        engine="all",
        rows=rows,
        complete=verdict != "inconclusive",
        details={
            "seed": seed,
            "confidence": confidence,
            "false_alarm": false_alarm,
            "resolution": resolution,
            "events": sum(run["events"] for run in runs.values()),
            "engines": runs,
            "verdict": verdict,
        },
        warnings=warnings,
    )
    if budget.interrupted:
        raise Interrupted(result)
    return result


def compare(
    model: ResolvedModel,
    solutions: Sequence[Solution],
    findings: Mapping[str, Sequence[Finding]],
    false_alarm: float,
    resolution: float,
    confidence: float,
) -> tuple[list[Comparison], Verdict]:
    """Bonferroni's bound holds the false alarms, however the measures depend on each other."""
    comparisons = sum(1 if is_out_of_reach(row) else len(findings) for row in solutions)
    deterministic = is_deterministic(model)
    rows, verdicts = [], set()
    for index, solution in enumerate(solutions):
        key = Key(solution.measure, solution.time)
        least, most = model.measures.range_of(key)
        standard = Standard(false_alarm / comparisons, resolution, least, most, deterministic)
        own = {name: found[index] for name, found in findings.items()}
        judgements = _judge_all(solution, own, standard)
        verdict = measure_verdict([judgement.verdict for judgement in judgements.values()])
        verdicts.add(verdict)
        if not is_out_of_reach(solution):
            rows.append(
                Comparison(**dataclasses.asdict(solution), engine="analytic", verdict=verdict)
            )
        for name, finding in own.items():
            estimate = dataclasses.asdict(estimate_row(model, key, finding, confidence))
            rows.append(Comparison(**estimate, engine=name, **judgements[name]._asdict()))
    worst: Verdict = "inconclusive" if "inconclusive" in verdicts else "agree"
    return rows, "disagree" if "disagree" in verdicts else worst


def _judge_all(
    solution: Solution, findings: Mapping[str, Finding], standard: Standard
) -> dict[str, Judgement]:
    if not is_out_of_reach(solution):
        exact = Reference(
            math.nan if solution.value is None else solution.value, solution.error or 0
        )
        return {name: judge(finding, exact, standard) for name, finding in findings.items()}
    fast, simpy = findings["fast"], findings["simpy"]
    if fast.problem or math.isinf(fast.value) != math.isinf(simpy.value):
        return dict.fromkeys(findings, Judgement("inconclusive"))
    judgement = judge(
        simpy, Reference(fast.value, fast.blind_margin(standard.false_alarm), fast.spread), standard
    )
    mirrored = judgement._replace(z=None if judgement.z is None else -judgement.z)
    return {"fast": mirrored, "simpy": judgement}
