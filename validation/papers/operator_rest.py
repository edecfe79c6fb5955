"""Ahmad and Singh's paper on an operator who also repairs, with correlated work and rest."""

import math
from collections.abc import Callable, Collection
from functools import partial

from scipy import integrate, special

from validation.papers import evidence
from validation.papers.evidence import Kernel, Parameters, solved
from validation.papers.findings import Audit, Case, Curve, Finding, Panel, Settings, Tally

MODEL = "operator-rest"
STATES = {
    0: "1 operating, 1 standby",
    1: "1 operating, 1 standby, 1 crew resting",
    2: "1 operating, 1 in repair",
    3: "1 operating, 1 halted in repair, 1 crew resting",
    4: "1 in repair, 1 awaiting repair",
    5: "1 operating, 1 in replacement",
    6: "1 in repair, 1 in replacement",
    7: "1 awaiting replacement, 1 in replacement",
}
#: The values of beta and r are the paper's. Its range of alpha is not in the text.
GRID = {"alpha": [0.01, 0.02, 0.04, 0.06, 0.08, 0.1], "beta": [0.1, 0.2, 0.3], "r": [0.25, 0.5]}
CORRECTIONS = frozenset({"rest", "N2", "D2", "N3"})
LONG_RUN = ("availability", "busy_repair", "busy_replacement", "profit")


def printed_kernel(x: Parameters) -> Kernel:
    """Section 4. Its p00(1) and p22(3) are the chances of a rest."""
    alpha, beta, theta1, theta2 = x["alpha"], x["beta"], x["theta1"], x["theta2"]
    tiring = x["lambda"] * (1 - x["r"])
    exits = {
        0: {1: tiring, 2: alpha},
        2: {3: tiring, 0: beta, 4: alpha, 5: theta1},
        4: {2: beta, 6: theta1},
        5: {0: theta2, 6: alpha},
        6: {2: theta2, 5: beta, 7: theta1},
        7: {5: theta2},
    }
    kernel: dict[tuple[int, ...], float] = {(1, 0): 1, (3, 2): 1}
    for state, rates in exits.items():
        kernel[(state,)] = 1 / sum(rates.values())
        kernel |= {(state, target): rate / sum(rates.values()) for target, rate in rates.items()}
    return kernel


def printed_rest(x: Parameters) -> float:
    return (1 + x["r"]) / x["mu"]


def printed_formulas(x: Parameters, corrected: Collection[str] = ()) -> dict[str, float]:
    """Sections 5 to 8 as printed, but for the parts named in `corrected`."""
    k = printed_kernel(x)
    p01, p02, p20, p23, p24, p25 = k[0, 1], k[0, 2], k[2, 0], k[2, 3], k[2, 4], k[2, 5]
    p42, p46, p50, p56 = k[4, 2], k[4, 6], k[5, 0], k[5, 6]
    p62, p65, p67 = k[6, 2], k[6, 5], k[6, 7]
    psi0, psi2, psi4, psi5, psi6, psi7 = (k[(state,)] for state in (0, 2, 4, 5, 6, 7))
    rest = 1 / (x["mu"] * (1 - x["r"])) if "rest" in corrected else printed_rest(x)
    # Factors that recur in the printed forms.
    leaves = 1 - p56 * (1 - p62)
    to5, to6 = p25 + p24 * p46 * (1 - p62), p24 * p46 + p25 * p56

    inner, last = (p62, 1 - p62) if "N2" in corrected else (p65, p67)
    N2 = (
        ((1 - p23) * leaves - p24 * p42 * (1 - p56 + p56 * inner) - p62 * to6) * psi0
        + p02 * leaves * psi2
        + p02 * (p25 + p24 * p46 * last) * psi5
    )
    D2 = (
        (rest * p01 + psi0)
        * (p24 * p50 * p46 * (1 - p62) - p56 * p20 * (1 - p62) + p25 * p50 + p20)
        + (rest * p23 + psi2) * p02 * (p50 + p56 * p62)
        + p02 * (p24 * leaves * psi4 + to5 * psi5 + to6 * psi6)
        + p02 * p67 * (to6 if "D2" in corrected else p24 * (p46 - 1) - p25 * p56) * psi7
    )
    N3 = p02 * (leaves * psi2 + p24 * leaves * psi4 + to6 * psi6)
    if "N3" not in corrected:
        N3 += ((1 - p23) * p24 * p42 * (p56 * (p65 + p67) - 1) - p62 * p24 * p46) * psi0
        N3 += p02 * (to5 * psi5 + p67 * to6 * psi7)
    N4 = p02 * to5 * psi5 + p02 * to6 * (psi6 + p67 * psi7)

    in_state_0, later = psi0 + p01 * rest, p02 * (psi2 + p23 * rest) + p02 * p25 * psi5
    failing = (1 - p01) * (1 - p23) - p02 * p20 - p02 * p25 * p50
    return {
        "mtsf": (in_state_0 * (1 - p23) + later) / failing,
        "R*(0)": (in_state_0 + later) / failing,
        "D2(0)": (1 - p01) * (1 - p23) * (1 - (p56 if "D2" in corrected else p50) * (1 - p62))
        - (1 - p01) * (p24 * p42 * leaves + p62 * to6)
        - p02 * (p20 * leaves + p50 * to5),
        "availability": N2 / D2,
        "busy_repair": N3 / D2,
        "busy_replacement": N4 / D2,
        "profit": (x["K0"] * N2 - x["K1"] * N3 - x["K2"] * N4) / D2,
    }


def _tested(
    measures: Collection[str], corrected: Collection[str] = (), settings: Settings | None = None
) -> Tally:
    def claim(measure: str) -> Callable[[Parameters], float]:
        return lambda x: printed_formulas(x, corrected)[measure]

    return evidence.formulas(MODEL, {measure: claim(measure) for measure in measures}, settings)


def _joint_density(own: Parameters) -> Finding:
    lam, mu, r = own["lambda"], own["mu"], own["r"]

    def density(y: float, x: float) -> float:
        z = 2 * math.sqrt(lam * mu * r * x * y)
        return float(lam * mu * math.exp(z - lam * x - mu * y) * special.i0e(z))

    # Thirty means of each marginal leave out less than 1e-12.
    spell, rest = 30 / (lam * (1 - r)), 30 / (mu * (1 - r))
    total = integrate.dblquad(density, 0, spell, 0, rest)[0]
    return Finding(
        "The joint density integrates to one",
        evidence.compared([(total, 1)], 1e-6),
        "misprint",
        "It lacks the factor 1 − r, which its marginals have. Retest: with it.",
        evidence.compared([(total * (1 - r), 1)], 1e-6),
    )


def _formulas() -> list[Finding]:
    own = evidence.parameters_of(MODEL)
    printed, right = printed_formulas(own), printed_formulas(own, CORRECTIONS)

    def alone(part: str, measure: str, note: str) -> Finding:
        as_printed, retest = (
            _tested([measure], CORRECTIONS - {part}),
            _tested([measure], CORRECTIONS),
        )
        return Finding(f"{part}, with all else corrected", as_printed, "error", note, retest)

    return [
        _joint_density(own),
        Finding(
            "Transition probabilities, and sojourn times but for rests",
            evidence.kernel(MODEL, STATES, printed_kernel),
        ),
        Finding(
            "Mean rest ψ1 = ψ3 = (1 + r)/μ",
            evidence.kernel(MODEL, STATES, lambda x: dict.fromkeys([(1,), (3,)], printed_rest(x))),
            "error",
            "By its own marginal, the mean of all rests is 1/(μ(1 − r)). The printed value "
            "follows if the mean spell is taken as 1/λ.",
        ),
        Finding(
            "MTSF (5.5)",
            _tested(["mtsf"]),
            "error",
            f"The right mean rest gives {right['mtsf']:.6g}, which is still off: failures cut "
            "long spells short, so the rests before a failure are shorter than average. "
            "Retest: at r = 0.",
            _tested(["mtsf"], settings={"r": 0}),
        ),
        Finding(
            "Transform (5.4) at s = 0 equals (5.5)",
            evidence.compared([(printed["R*(0)"], printed["mtsf"])]),
            "misprint",
            "In our text its first term lacks the factor 1 − q22, which (5.5) has.",
        ),
        Finding(
            "D2(s) vanishes at s = 0",
            evidence.compared([(printed["D2(0)"], 0)], absolute=1e-12),
            "misprint",
            "Its first term has q50 for q56. Retest: with q56.",
            evidence.compared([(right["D2(0)"], 0)], absolute=1e-12),
        ),
        Finding(
            "Availability N2/D2, busy times N3/D2 and N4/D2, profit",
            _tested(LONG_RUN),
            "error",
            "The mean rest, and the next three rows. Retest: all four corrected.",
            _tested(LONG_RUN, CORRECTIONS),
        ),
        alone("N2", "availability", "p65 should be p62, and p67 should be 1 − p62."),
        alone("D2", "availability", "The bracket before ψ7 should be p24·p46 + p25·p56."),
        alone("N3", "busy_repair", "Its ψ0, ψ5 and ψ7 terms should go: no repair runs there."),
        Finding("N4, with all else corrected", _tested(["busy_replacement"], CORRECTIONS)),
    ]


def _trends() -> list[Finding]:
    own = evidence.parameters_of(MODEL)

    def profit_with_printed_rest(settings: Settings) -> float:
        return printed_formulas({**own, **settings}, CORRECTIONS - {"rest"})["profit"]

    gains = [
        profit_with_printed_rest(high) > profit_with_printed_rest(low)
        for low, high in evidence.steps(GRID, "r")
    ]
    trend = partial(evidence.trend, MODEL, grid=GRID)
    return [
        Finding(
            "MTSF and profit fall with α and rise with β",
            trend(["mtsf", "profit"], up=["beta"], down=["alpha"]),
        ),
        Finding(
            "Profit rises with r",
            trend(["profit"], up=["r"]),
            "error",
            "It does not depend on r, which lengthens work and rest alike. Retest: with the "
            "printed mean rest as the only slip.",
            Tally(sum(gains), len(gains) - sum(gains)),
        ),
    ]


def _panel(measure: str, label: str, r: float, title: str) -> Panel:
    own, curves = evidence.parameters_of(MODEL), []
    for beta in GRID["beta"]:
        points = [{"alpha": alpha, "beta": beta, "r": r} for alpha in GRID["alpha"]]
        right = [solved(MODEL, measure, point) for point in points]
        printed = [printed_formulas(own | point)[measure] for point in points]
        curves.append(Curve(f"β = {beta}", GRID["alpha"], right, printed))
    title = f"{title}, r = {r}"
    return Panel("failure rate α", label, curves, "its formula", measure == "mtsf", title)


def audit() -> Audit:
    return Audit(
        model=MODEL,
        title="An operator who rests (Ahmad and Singh)",
        summary="Its trends in the failure and repair rates hold. Its mean rest, most of its "
        "closed forms and the gain from correlation do not.",
        introduction="One person runs and repairs the plant, which stops during rests that are "
        "correlated with the work before them. The paper prints formulas and trends, and no "
        "results as numbers. The slips in N2, D2 and N3 may be the typesetter's: without its "
        "figures we cannot tell whether they reached its curves.",
        findings=[*_formulas(), *_trends()],
        limits="Its figures were lost in extraction, so the range of α is ours. It calls the "
        "repair limit fixed and repairs general, but its formulas make both exponential, and we "
        "follow them. Its transforms are tested at s = 0 only.",
        panels=[
            _panel("mtsf", "MTSF", 0.5, "Figure 2"),
            *(_panel("profit", "profit per unit time", r, "Figure 3") for r in GRID["r"]),
        ],
        cases=[Case("base", {}, ("mtsf", "availability", "busy_repair", "busy_replacement"))],
    )
