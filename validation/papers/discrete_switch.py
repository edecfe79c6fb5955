"""The paper on a standby pair in discrete time, with a switch that may fail."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import brentq

from validation.papers import evidence
from validation.papers.evidence import Kernel, Parameters, solved
from validation.papers.findings import Audit, Case, Curve, Finding, Panel, Table, Tally

MODEL = "discrete-switch"
STATES = {
    0: "1 operating, 1 standby",
    1: "1 operating, 1 in repair",
    2: "1 standby, 1 in switch repair, 1 awaiting repair, switch broken",
    3: "1 in repair, 1 awaiting repair",
}
#: The least profitable r, by theta and p, as the paper reads it off a graph.
BREAK_EVEN = {
    (0.3, 0.3): 0.227,
    (0.3, 0.4): 0.335,
    (0.3, 0.5): 0.490,
    (0.9, 0.3): 0.208,
    (0.9, 0.4): 0.290,
    (0.9, 0.5): 0.387,
}
#: About what the eye can tell on a graph of r.
GRAPH_READING = 0.005
GRID = {"r": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], "p": [0.3, 0.4, 0.5], "theta": [0.3, 0.9]}
LONG_RUN = ("availability", "busy_repair", "busy_switch", "profit")
OUTAGE_FAILS = {"switch.outage": "failed"}


def printed_transitions(x: Parameters) -> Kernel:
    p, r, theta = x["p"], x["r"], x["theta"]
    q, s = 1 - p, 1 - r
    exits = {0: q * r, 1: p * r * theta, 2: p * r * (1 - theta), 3: p * s}
    from_1: dict[tuple[int, ...], float] = {(1, j): e / (1 - q * s) for j, e in exits.items()}
    return from_1 | {(0, 1): 1, (2, 1): 1, (3, 1): theta, (3, 2): 1 - theta}


def _staying(x: Parameters) -> list[float]:
    """Each state's chance of no event in a step: q, qs, b and s."""
    return [1 - x["p"], (1 - x["p"]) * (1 - x["r"]), 1 - x["a"], 1 - x["r"]]


def printed_sojourns(x: Parameters, extra: int = 0) -> Kernel:
    """(12) to (15), each lengthened by `extra` steps."""
    return {(state,): stay / (1 - stay) + extra for state, stay in enumerate(_staying(x))}


def printed_formulas(x: Parameters, extra: int = 0) -> dict[str, float]:
    """(20), (26), (34) and (38)."""
    p = printed_transitions(x)
    psi0, psi1, psi2, psi3 = printed_sojourns(x, extra).values()
    N1 = p[1, 0] * psi0 + psi1
    N2 = psi1 + p[1, 3] * psi3
    N3 = (p[1, 3] * p[3, 2] + p[1, 2]) * psi2
    D1 = N1 + N3 + p[1, 3] * psi3
    return {
        "mtsf": ((p[1, 0] + p[1, 3]) * psi0 + psi1 + p[1, 2] * psi2 - p[1, 3]) / p[1, 3],
        "availability": N1 / D1,
        "busy_repair": N2 / D1,
        "busy_switch": N3 / D1,
        "profit": (x["K0"] * N1 - x["K1"] * N2 - x["K2"] * N3) / D1,
    }


def printed_transforms(x: Parameters, h: Any) -> dict[str, Any]:
    """(19), (25), (32) and (33). Each q carries the factor h that the paper writes before it."""
    stay = _staying(x)
    Z = [1 / (1 - chance * h) for chance in stay]
    q = {k: p * (1 - stay[k[0]]) * h * Z[k[0]] for k, p in printed_transitions(x).items()}
    unfailed = 1 - q[1, 1] - q[1, 2] * q[2, 1]
    away = unfailed - q[1, 3] * (q[3, 1] + q[3, 2] * q[2, 1])
    D1 = away - q[0, 1] * q[1, 0]
    return {
        "reliability": (unfailed * Z[0] + q[0, 1] * (Z[1] + q[1, 2] * Z[2]))
        / (unfailed - q[1, 0] * q[0, 1]),
        "availability": (Z[0] * away + q[0, 1] * Z[1]) / D1,
        "busy_repair": q[0, 1] * (Z[1] + q[1, 3] * Z[3]) / D1,
        "busy_switch": Z[2] * q[0, 1] * (q[1, 3] * q[3, 2] + q[1, 2]) / D1,
    }


def _coefficient(measure: str) -> Callable[[Parameters, float], float]:
    """Of h^t, by Cauchy's integral on a circle inside the poles."""
    circle = 0.9 * np.exp(2j * np.pi * np.arange(512) / 512)
    return lambda x, t: float(np.mean(printed_transforms(x, circle)[measure] / circle**t).real)


def _tested(measures: Sequence[str], extra: int = 0, added: int = 0) -> Tally:
    def claim(measure: str) -> Callable[[Parameters], float]:
        return lambda x: printed_formulas(x, extra)[measure] + added

    return evidence.formulas(MODEL, {measure: claim(measure) for measure in measures})


def _break_even(theta: float, p: float) -> tuple[float, float]:
    """By the paper's formulas, and by the model."""
    point = evidence.parameters_of(MODEL) | {"theta": theta, "p": p}
    return (
        brentq(lambda r: printed_formulas(point | {"r": r})["profit"], 0.05, 0.8),
        brentq(lambda r: solved(MODEL, "profit", point | {"r": r}), 0.05, 0.8, xtol=1e-8),
    )


def _formulas() -> list[Finding]:
    in_time = ("reliability", "availability", "busy_repair", "busy_switch")
    return [
        Finding("Transition probabilities", evidence.kernel(MODEL, STATES, printed_transitions)),
        Finding(
            "Generating functions of reliability, availability and busy times",
            evidence.formulas(MODEL, {m: _coefficient(m) for m in in_time}, points=4, at=[4, 15]),
        ),
        Finding(
            "Mean sojourn times",
            evidence.kernel(MODEL, STATES, printed_sojourns),
            "error",
            "They count from 0, but its own recursions spend a step on each transition. "
            "Retest: one step longer.",
            evidence.kernel(MODEL, STATES, partial(printed_sojourns, extra=1)),
        ),
        Finding(
            "MTSF (20)",
            _tested(["mtsf"]),
            "error",
            "The short sojourns. It also leaves out the step of the failure, which is only a "
            "convention. Retest: longer sojourns, and that step added.",
            _tested(["mtsf"], extra=1, added=1),
        ),
        Finding(
            "Long-run availability, busy times and profit",
            _tested(LONG_RUN),
            "error",
            "The short sojourns, so these are not the limits of its own generating functions. "
            "Retest: longer sojourns.",
            _tested(LONG_RUN, extra=1),
        ),
    ]


def _trends() -> list[Finding]:
    trend = partial(evidence.trend, MODEL, ["mtsf"], GRID)
    return [
        Finding("MTSF rises with r and falls with p", trend(up=["r"], down=["p"])),
        Finding(
            "MTSF rises with θ",
            trend(up=["theta"]),
            "reading",
            "Its equations count a switch outage as time before failure, so a better switch "
            "shortens MTSF. Its text calls the outage a failure. Retest: as in the text.",
            trend(up=["theta"], settings=OUTAGE_FAILS),
        ),
    ]


def _panel(measure: str, label: str, theta: float, title: str) -> Panel:
    own, curves = evidence.parameters_of(MODEL), []
    for p in GRID["p"]:
        points = [{"r": r, "p": p, "theta": theta} for r in GRID["r"]]
        right = [solved(MODEL, measure, point) for point in points]
        printed = [printed_formulas(own | point)[measure] for point in points]
        marks = [(BREAK_EVEN[theta, p], 0.0)] if measure == "profit" else []
        curves.append(Curve(f"p = {p}", GRID["r"], right, printed, marks))
    return Panel(
        "repair probability r", label, curves, "its formula", title=f"{title}, θ = {theta}"
    )


def audit() -> Audit:
    roots = [(key, printed, *_break_even(*key)) for key, printed in BREAK_EVEN.items()]
    by_formula = [(printed, its) for _, printed, its, _ in roots]
    break_even = Finding(
        "Break-even repair probabilities",
        evidence.compared([(a, right) for _, a, _, right in roots], absolute=GRAPH_READING),
        "error",
        f"They are read off a graph, so we allow {GRAPH_READING}. Retest: against its own "
        f"formulas, which they match to {max(abs(a - b) for a, b in by_formula):.4f}.",
        evidence.compared(by_formula, absolute=GRAPH_READING),
    )
    figures = [("mtsf", "MTSF (steps)", "Figure 2"), ("profit", "profit per step", "Figure 3")]
    return Audit(
        model=MODEL,
        title="An imperfect switch in discrete time",
        summary="Its time-dependent results hold. Its mean sojourns are a step short, which "
        "spoils MTSF, the long run and the break-even values.",
        introduction="A cold standby pair with geometric laws, and a switch that works with "
        "chance θ when a repaired unit must start. We follow its equations, in which a switch "
        "outage is down time but no failure.",
        findings=[*_formulas(), break_even, *_trends()],
        limits="Extraction lost its figures, the bars on θ and some brackets; we restored the "
        "last two. Recursion (31) omits the move from S3 to S2, but its solution (33) has it.",
        panels=[
            _panel(measure, label, theta, title)
            for (measure, label, title), theta in product(figures, GRID["theta"])
        ],
        cases=[Case("base", {})],
        tables=[
            Table(
                "Break-even repair probability",
                ["θ", "p", "printed", "by its formulas", "right"],
                [
                    [*map(str, key), f"{printed:.3f}", f"{its:.4f}", f"{right:.4f}"]
                    for key, printed, its, right in roots
                ],
            )
        ],
    )
