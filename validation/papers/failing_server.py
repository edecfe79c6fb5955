"""The paper on a standby pair whose server arrives late, fails and is treated."""

from collections.abc import Mapping
from typing import Any

import simrel
from validation.papers import evidence
from validation.papers.evidence import RESET, Kernel, Parameters, solved, tally, weibull_race
from validation.papers.findings import Audit, Case, Curve, Finding, Panel, Settings, Table, Tally

MODEL = "failing-server"
BASE = {
    "mtsf": "1110.909",
    "availability": "0.977238",
    "busy_repair": "0.023716",
    "rate_repair": "0.000918",
    "rate_treatment": "0.000364",
    "profit": "19532.31",
}
BETAS = [0.01, 0.02, 0.03, 0.04, 0.05]
VARIANTS: dict[str, Settings] = {
    "base": {},
    "λ = 0.01": {"lambda": 0.01},
    "γ = 0.06": {"gamma": 0.06},
    "α = 0.5": {"alpha": 0.5},
    "ξ = 0.1": {"xi": 0.1},
    "ψ = 0.1": {"psi": 0.1},
}
#: Tables 1 to 3: a line for each variant, and a column for each beta.
TABLES = {
    "mtsf": """
        1004.696 1056.204 1083.138 1099.698 1110.909
        689.7959 717.9856 733.3333 742.9864 749.6183
        774.7201 855.3967 902.9509 934.3066 956.5359
        1146.843 1189.648 1211.383 1224.532 1233.344
        1007.834 1060.815 1088.586 1105.682 1117.266
        1115.433 1182.51  1218.052 1240.063 1255.036
    """,
    "availability": """
        0.936585 0.961641 0.970256 0.974611 0.977238
        0.91928  0.949691 0.960247 0.965604 0.968842
        0.840416 0.908284 0.932934 0.94563  0.953361
        0.958533 0.973861 0.979065 0.981685 0.983261
        0.936889 0.961972 0.970594 0.974952 0.977581
        0.939355 0.964577 0.97325  0.977634 0.98028
    """,
    "profit": """
        18719.42 19220.45 19392.7  19479.77 19532.31
        18370.65 18978.74 19189.81 19296.9  19361.65
        16796.16 18153.13 18645.96 18899.78 19054.33
        19163.11 19469.62 19573.7  19626.07 19657.6
        18725.48 19227.04 19399.44 19486.57 19539.14
        18774.62 19278.98 19452.39 19540.05 19592.94
    """,
}
LABELS = {"mtsf": "MTSF", "availability": "availability", "profit": "profit"}

#: Failed states that differ only in their history are one state under exponential laws.
STATES = {
    0: "1 operating, 1 standby",
    1: "1 operating, 1 crew arriving, 1 awaiting repair",
    2: "1 operating, 1 in repair",
    3: "1 operating, 1 halted in repair, 1 crew awaiting treatment",
    4: "1 operating, 1 halted in repair, 1 crew in treatment",
    5: "1 crew arriving, 2 awaiting repair",
    **dict.fromkeys([6, 11], "1 in repair, 1 awaiting repair"),
    **dict.fromkeys([7, 9], "1 halted in repair, 1 crew awaiting treatment, 1 awaiting repair"),
    **dict.fromkeys([8, 10], "1 halted in repair, 1 crew in treatment, 1 awaiting repair"),
}
#: Section 4.2: the clocks that race in each state, by the state to which each leads.
RACES = {
    0: {1: "lambda"},
    1: {2: "psi", 5: "lambda"},
    2: {0: "alpha", 3: "gamma", 6: "lambda"},
    3: {4: "xi", 7: "lambda"},
    4: {2: "beta", 8: "lambda"},
    5: {11: "psi"},
    6: {9: "gamma", 2: "alpha"},
    7: {10: "xi"},
    8: {11: "beta"},
    9: {10: "xi"},
    10: {11: "beta"},
    11: {2: "alpha", 9: "gamma"},
}
SHAPE = 2
WEIBULL = evidence.weibull_laws(
    SHAPE,
    {
        "units.life": "lambda",
        "repair.time": "alpha",
        "crew.arrival": "psi",
        "crew.failure.life": "gamma",
        "crew.failure.wait": "xi",
        "crew.failure.treatment": "beta",
    },
)


def printed_kernel(x: Parameters, shape: float = 1) -> Kernel:
    kernel: dict[tuple[int, ...], float] = {}
    for state, clocks in RACES.items():
        kernel[(state,)], *chances = weibull_race(shape, *(x[name] for name in clocks.values()))
        kernel |= {(state, target): p for target, p in zip(clocks, chances, strict=True)}
    return kernel


def printed_formulas(x: Parameters, shape: float = 1) -> dict[str, float]:
    """Section 5, and the terms that its numerators lack."""
    p = printed_kernel(x, shape)
    mu = [p[(state,)] for state in RACES]
    p32_4 = p[3, 4] * p[4, 2]
    # From S6 or S11 back to S2: the time spent repairing, and the whole time.
    repairing = mu[11] / p[11, 2]
    recovery = repairing + (mu[9] + mu[10]) * p[11, 9] / p[11, 2]
    mu1_prime = mu[1] + p[1, 5] * (mu[5] + recovery)
    mu2_prime = mu[2] + p[2, 6] * recovery
    mu3_second = mu[3] + p[3, 4] * mu[4]
    mu3_prime = (
        mu3_second + p[3, 4] * p[4, 8] * (mu[8] + recovery) + p[3, 7] * (mu[7] + mu[10] + recovery)
    )
    cycle = (mu[0] + mu1_prime) * p[2, 0] + mu2_prime + mu3_prime * p[2, 3]
    failing = 1 - p[1, 2] * p[2, 0] - p[2, 3] * p32_4
    return {
        "mtsf": ((mu[0] + mu[1]) * (1 - p[2, 3] * p32_4) + (mu[2] + mu3_second * p[2, 3]) * p[1, 2])
        / failing,
        "availability": ((mu[0] + mu[1]) * p[2, 0] + mu[2] + mu[3] * p[2, 3]) / cycle,
        # W2 is never written out; this is what its definition in words amounts to.
        "busy_repair": (mu[2] + p[2, 6] * repairing) / cycle,
        "rate_repair": failing / cycle,
        "rate_treatment": p32_4 * p[2, 3] / cycle,
        "up in S4": p[2, 3] * p[3, 4] * mu[4] / cycle,
        "W1 and W3": (p[2, 0] * p[1, 5] + p[2, 3] * (1 - p32_4)) * repairing / cycle,
        "other treatments": (p[2, 3] * (1 - p32_4) + failing * p[11, 9] / p[11, 2]) / cycle,
    }


def printed_rows() -> list[dict[str, Any]]:
    cells = {measure: text.split() for measure, text in TABLES.items()}
    points = [{**variant, "beta": beta} for variant in VARIANTS.values() for beta in BETAS]
    own = evidence.parameters_of(MODEL)
    return [
        own | point | {measure: cells[measure][index] for measure in TABLES}
        for index, point in enumerate(points)
    ]


def _tested(measure: str, *terms: str, shape: float = 1, settings: Settings | None = None) -> Tally:
    """Whether the sum of these terms is the measure."""

    def claim(x: Parameters) -> float:
        return sum(printed_formulas(x, shape)[term] for term in terms)

    return evidence.formulas(MODEL, {measure: claim}, settings, points=12 if shape == 1 else 2)


def _profit_by_formulas(x: Parameters) -> float:
    terms = printed_formulas(x)
    costs = {"C1": "busy_repair", "C2": "rate_repair", "C3": "rate_treatment"}
    return x["K0"] * terms["availability"] - sum(x[c] * terms[m] for c, m in costs.items())


def _findings(tables: "simrel.Result[Any]") -> list[Finding]:
    searched = simrel.verify(MODEL, table=printed_rows(), measures=["mtsf", "availability"])
    own, base = evidence.parameters_of(MODEL), simrel.verify(MODEL, table=[BASE], causes=False)
    its = printed_formulas(own)
    gap = max(abs(_profit_by_formulas(row) - float(row["profit"])) for row in printed_rows())

    def its_value(measure: str) -> str:
        return evidence.like(BASE[measure], its[measure])

    return [
        Finding(
            "Transition probabilities and sojourn times",
            evidence.kernel(MODEL, STATES, printed_kernel),
        ),
        Finding("MTSF table", tally(tables, "mtsf")),
        Finding("MTSF formula, exponential laws", _tested("mtsf", "mtsf")),
        Finding(
            "MTSF formula, Weibull laws",
            _tested("mtsf", "mtsf", shape=SHAPE, settings=WEIBULL),
            "reading",
            "It treats S1 to S3 as regenerative, although a unit may be part-way through its "
            "life there. Retest: every clock redrawn at every event.",
            _tested("mtsf", "mtsf", shape=SHAPE, settings=WEIBULL | RESET),
        ),
        Finding(
            "Availability table",
            tally(tables, "availability"),
            "error",
            f"{evidence.cause_found(searched, 'availability')} The paper calls that state S4, "
            "and lists it as up.",
        ),
        Finding(
            "Availability formula",
            _tested("availability", "availability"),
            "error",
            "Retest: with p23·p34·μ4, the time in S4, added to the numerator.",
            _tested("availability", "availability", "up in S4"),
        ),
        Finding(
            "Busy time",
            tally(base, "busy_repair"),
            "error",
            "Its numerator has W2 only, so it omits the repair work in S11 that follows a failure "
            f"from S1, S3 or S4. With our W2 it gives {its_value('busy_repair')}; its own W2 is "
            "not written out. Retest: the formula with that work added.",
            _tested("busy_repair", "busy_repair", "W1 and W3"),
        ),
        Finding(
            "Repairs per unit time",
            tally(base, "rate_repair"),
            "error",
            f"Its formula gives {its_value('rate_repair')}, but counts only the repairs that end "
            "a system failure. Retest: the formula as the frequency of system failures.",
            _tested("failure_frequency", "rate_repair"),
        ),
        Finding(
            "Treatments per unit time",
            tally(base, "rate_treatment"),
            "error",
            f"Its formula gives {its_value('rate_treatment')}, but counts only treatments that "
            "end with the system up. Retest: the formula with the others added.",
            _tested("rate_treatment", "rate_treatment", "other treatments"),
        ),
        Finding(
            "Profit table",
            tally(tables, "profit"),
            "error",
            f"The four measures above, availability most. Its formulas, with our W2, give every "
            f"cell to within {gap:.2f}.",
        ),
        Finding("All three measures rise with β, α and ψ, and fall with λ and γ", _trends()),
    ]


def _trends() -> Tally:
    pairs = [p for v in VARIANTS.values() for p in evidence.steps(_grid(v), "beta")]
    for beta in BETAS:
        base = {"beta": beta}
        pairs += [(base, {**base, **VARIANTS[name]}) for name in ("α = 0.5", "ψ = 0.1")]
        pairs += [({**base, **VARIANTS[name]}, base) for name in ("λ = 0.01", "γ = 0.06")]
    return evidence.rises(MODEL, list(TABLES), pairs)


def _grid(variant: Settings) -> Mapping[str, list[float]]:
    return {name: [value] for name, value in variant.items()} | {"beta": BETAS}


def _reproduced(measure: str) -> tuple[Table, Panel]:
    rows, curves = [], []
    lines = TABLES[measure].strip().splitlines()
    for (label, variant), line in zip(VARIANTS.items(), lines, strict=True):
        printed = line.split()
        right = [solved(MODEL, measure, {**variant, "beta": beta}) for beta in BETAS]
        rows.append([label, *map(evidence.beside, printed, right)])
        marks = list(zip(BETAS, map(float, printed), strict=True))
        curves.append(Curve(label, BETAS, right, printed=marks))
    header = ["", *(f"β = {beta}" for beta in BETAS)]
    name = LABELS[measure]
    return Table(f"Table of {name}", header, rows), Panel("treatment rate β", name, curves)


def audit() -> Audit:
    tables, panels = zip(*map(_reproduced, TABLES), strict=True)
    return Audit(
        model=MODEL,
        title="A server who fails",
        summary="Its MTSF table and its trends hold. Its long-run measures each leave something "
        "out.",
        introduction="A cold standby pair whose server takes time to arrive, can fail at work, "
        "and waits for treatment. It is solved for general laws, with exponential tables. We test "
        f"the general case on Weibull laws of shape {SHAPE} with the same means.",
        findings=_findings(simrel.verify(MODEL, table=printed_rows(), causes=False)),
        limits="Extraction scrambled the order of symbols in its formulas. Our reading gives back "
        "its printed MTSF, availability, repairs and treatments; in the last we read p2,2.4, "
        "which it does not define, as p3,2.4. Its tables repeat the base row, which we count once.",
        panels=panels,
        cases=[Case("base", {}, list(BASE))],
        tables=tables,
    )
