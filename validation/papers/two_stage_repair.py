"""The paper on a cold standby pair whose repair has two stages."""

from collections.abc import Callable
from functools import partial
from typing import Any

import mpmath

import simrel
from validation.papers import evidence
from validation.papers.evidence import RESET, Grid, Parameters, solved, tally, weibull_race
from validation.papers.findings import Audit, Case, Curve, Finding, Panel, Settings, Tally

MODEL = "two-stage-repair"
PRINTED = {
    "mtsf": "161838.4",
    "availability": "0.9999674",
    "busy_first": "1.249958e-03",
    "busy_second": "4.999838e-03",
}
#: Break-even revenues: figure 1 by C1, and figure 2 by beta.
FIGURE_1 = {500: "16.25", 1500: "18.75", 2500: "21.75"}
FIGURE_2 = {0.2: "8", 0.3: "7.33", 1.0: "6.4"}
#: Inferred from the first two revenues of figure 1, for the paper's text does not give them.
FIGURE_1_SETTINGS = {"beta": 0.4, "C2": 3000}

SHAPE = 2
WEIBULL = evidence.weibull_laws(
    SHAPE,
    {
        "units.life": "lambda",
        "repair.stages.first.time": "beta",
        "repair.stages.second.time": "alpha",
    },
) | {"lambda": 0.02}
LONG_RUN = ("availability", "busy_first", "busy_second")
BOUNDS = ("profit", "breakeven_C0", "breakeven_C1", "breakeven_C2")


def printed_formulas(x: Parameters, shape: float = 1) -> dict[str, Any]:
    """Sections 3 to 7. Each convolution multiplies chances and adds mean times."""
    life, first, second = 1 / x["lambda"], 1 / x["beta"], 1 / x["alpha"]
    mu1, E1, E5 = weibull_race(shape, x["beta"], x["lambda"])
    mu2, E3, E2 = weibull_race(shape, x["alpha"], x["lambda"])
    p13, p16_2, p11_24 = E5, E1 * E2, E1 * E3
    m13, m16_2, m11_24 = p13 * mu1, p16_2 * (mu1 + mu2), p11_24 * (mu1 + mu2 + life)
    m15_3, m11_26 = p13 * (mu1 + first), p16_2 * (mu1 + mu2 + second)
    D1 = m15_3 + m11_24 + m11_26 + p13 * second
    A = (mu1 + E1 * mu2 + p11_24 * life) / D1
    BF = (mu1 + E5 * first) / D1
    BS = (E1 * mu2 + p16_2 * second + p13 * second) / D1
    return {
        "mtsf": (life * (1 - p11_24) + m11_24 + m13 + m16_2) / (1 - p11_24),
        "D": 1 - p11_24,
        "availability": A,
        "busy_first": BF,
        "busy_second": BS,
        "profit": x["C0"] * A - x["C1"] * BF - x["C2"] * BS,
        "breakeven_C0": (x["C1"] * BF + x["C2"] * BS) / A,
        "breakeven_C1": (x["C0"] * A - x["C2"] * BS) / BF,
        "breakeven_C2": (x["C0"] * A - x["C1"] * BF) / BS,
    }


def printed_transforms(x: Parameters, s: Any) -> dict[str, Any]:
    """The Laplace transforms of sections 4 to 6, for exponential laws."""
    lam, beta, alpha = x["lambda"], x["beta"], x["alpha"]
    F, H, G = 1 / (s + lam), 1 / (s + beta), 1 / (s + alpha)
    E4, E6 = 1 / (s + lam + beta), 1 / (s + lam + alpha)
    f, h, g = lam * F, beta * H, alpha * G
    E1, E5, E2, E3 = beta * E4, lam * E4, lam * E6, alpha * E6
    q13, q16_2, q15_3, q11_24, q11_26 = E5, E1 * E2, E5 * h, E1 * E3 * f, E1 * E2 * g
    D, D1 = s * (1 - q11_24), 1 - q11_24 - q11_26 - q15_3 * g
    return {
        "reliability": (1 - q11_24 - f * q13 - q16_2 * q13) / D,
        "corrected reliability": (1 - q11_24 - f * q13 - q16_2 * f) / D,
        "availability": (f * (E4 + E1 * E6 + E1 * E3 * F) + F * D1) / D1,
        "busy_first": f * (E4 + E5 * H) / D1,
        "busy_second": f * (E1 * E6 + E1 * E2 * G + q15_3 * G) / D1,
    }


def _closed_forms(
    measures: tuple[str, ...], shape: float = 1, settings: Settings | None = None
) -> Tally:
    def claim(measure: str) -> Callable[[Parameters], float]:
        return lambda x: printed_formulas(x, shape)[measure]

    claims = {measure: claim(measure) for measure in measures}
    return evidence.formulas(MODEL, claims, settings, points=12 if shape == 1 else 3)


def _in_time(transforms: dict[str, str], at: list[float]) -> Tally:
    def claim(name: str) -> Callable[[Parameters, float], float]:
        return lambda x, t: float(
            mpmath.invertlaplace(lambda s: printed_transforms(x, s)[name], t, method="talbot")
        )

    claims = {measure: claim(name) for measure, name in transforms.items()}
    return evidence.formulas(MODEL, claims, points=3, at=at)


def _numbers() -> list[Finding]:
    rows = simrel.verify(MODEL, table=[PRINTED], causes=False)
    own = evidence.parameters_of(MODEL)
    its = printed_formulas(own)
    # MTSF is 1/lambda plus a term inversely proportional to D.
    slip = its["D"] * abs(float(PRINTED["mtsf"]) - its["mtsf"]) / (its["mtsf"] - 1 / own["lambda"])
    first = [{**FIGURE_1_SETTINGS, "C1": c, "breakeven_C0": v} for c, v in FIGURE_1.items()]
    second = [{"beta": beta, "breakeven_C0": value} for beta, value in FIGURE_2.items()]
    return [
        Finding(
            "MTSF",
            tally(rows, "mtsf"),
            "rounding",
            f"Its formula is right. An error of {slip:.0e} in its denominator 1 − p11, as from "
            "single precision, would account for the gap.",
        ),
        Finding("Availability", tally(rows, "availability")),
        Finding(
            "Busy time in each stage",
            tally(rows, "busy_first", "busy_second"),
            "rounding",
            "One unit in the last digit.",
        ),
        Finding(
            "Break-even revenues of figure 1",
            tally(simrel.verify(MODEL, table=first, causes=False)),
            "misprint",
            "They must be linear in C1, and are not. We chose β = {beta} and C2 = {C2} to fit the "
            "first two; the third may be misprinted or misread from the graph.".format(
                **FIGURE_1_SETTINGS
            ),
        ),
        Finding(
            "Break-even revenues of figure 2",
            tally(simrel.verify(MODEL, table=second, causes=False)),
            note=f"With C1 = {own['C1']:g} and C2 = {own['C2']:g}, which we chose to fit, so only "
            "one of the three is a test.",
        ),
    ]


def _formulas() -> list[Finding]:
    general = ("mtsf", *LONG_RUN)
    return [
        Finding(
            "MTSF, long-run, profit and bound formulas, exponential laws",
            _closed_forms((*general, *BOUNDS)),
        ),
        Finding(
            "MTSF and long-run formulas, Weibull laws",
            _closed_forms(general, SHAPE, WEIBULL),
            "error",
            "The paper sets out to let the operating unit continue from state to state, but its "
            "convolutions draw a new life each time. Retest: every clock redrawn at every event.",
            _closed_forms(general, SHAPE, WEIBULL | RESET),
        ),
        Finding(
            "Transform of reliability",
            _in_time({"reliability": "reliability"}, [1e5, 1e3]),
            "misprint",
            "The last term of N(s) has Q13 for Q01. Its MTSF is unaffected. Retest: with Q01.",
            _in_time({"reliability": "corrected reliability"}, [1e5, 1e3]),
        ),
        Finding(
            "Transforms of availability and busy times",
            _in_time({measure: measure for measure in LONG_RUN}, [2, 20]),
        ),
    ]


def _trends() -> list[Finding]:
    trend = partial(evidence.trend, MODEL)
    rates = {"lambda": [0.001, 0.002, 0.005], "alpha": [0.1, 0.2, 0.4]}
    ageing: Grid = {"t": [1e2, 1e3, 1e4, 1e5], "lambda": rates["lambda"]}
    settling: Grid = {"t": [1, 2, 5, 10, 20], "alpha": rates["alpha"]}
    costs: Grid = {"C0": [5, 15, 25], "C1": list(FIGURE_1), "beta": list(FIGURE_2)}
    return [
        Finding(
            "Reliability falls with time and λ",
            trend(["reliability"], ageing, down=["t", "lambda"]),
        ),
        Finding(
            "Availability and profit fall with time and rise with α",
            trend(["availability", "profit"], settling, up=["alpha"], down=["t"]),
        ),
        Finding(
            "MTSF and availability fall with λ and rise with α",
            trend(["mtsf", "availability"], rates, up=["alpha"], down=["lambda"]),
        ),
        Finding(
            "Profit rises with C0 and β and falls with C1",
            trend(["profit"], costs, up=["C0", "beta"], down=["C1"]),
        ),
    ]


def _panels() -> list[Panel]:
    def profit(label: str, settings: Settings, revenues: list[float], printed: str) -> Curve:
        values = [solved(MODEL, "profit", {**settings, "C0": c}) for c in revenues]
        return Curve(label, revenues, values, printed=[(float(printed), 0)])

    rates = [0.005, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1]
    own = evidence.parameters_of(MODEL)
    general = Curve(
        "",
        rates,
        [solved(MODEL, "mtsf", WEIBULL | {"lambda": rate}) for rate in rates],
        [printed_formulas(own | {"lambda": rate}, SHAPE)["mtsf"] for rate in rates],
    )
    first = [
        profit(f"C1 = {cost}", {**FIGURE_1_SETTINGS, "C1": cost}, [14, 24], printed)
        for cost, printed in FIGURE_1.items()
    ]
    second = [profit(f"β = {b:g}", {"beta": b}, [5, 10], value) for b, value in FIGURE_2.items()]
    return [
        Panel("revenue C0", "profit per hour", first, title="Figure 1"),
        Panel("revenue C0", "profit per hour", second, title="Figure 2"),
        Panel("λ (1 / mean life)", "MTSF (hours)", [general], "its formula", True, "Weibull laws"),
    ]


def audit() -> Audit:
    return Audit(
        model=MODEL,
        title="Two stages of repair",
        summary="Right for exponential laws. Its formulas for general laws are not.",
        introduction="A cold standby pair whose repair has two stages, solved for general laws "
        f"with an exponential example. We test the general case on Weibull laws of shape {SHAPE} "
        f"with λ = {WEIBULL['lambda']}, where 1/λ is the mean life. For a life X and a whole "
        "repair S, the right forms are MTSF = (1 + 1/P(X < S)) E[X] and "
        "availability = E[X]/E[max(X, S)].",
        findings=[*_numbers(), *_formulas(), *_trends()],
        limits="The bars that mark survival functions were lost in extraction, and we restored "
        "them. Its transition probabilities pass through several states, so they are tested "
        "through the measures. The costs behind its figures are not in the text.",
        panels=_panels(),
        cases=[
            Case("exponential", {}, ("mtsf", "unavailability", "busy_first", "busy_second")),
            Case("Weibull", WEIBULL, ("mtsf", "unavailability")),
        ],
    )
