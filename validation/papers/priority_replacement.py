"""The paper on two units out of three, where repair has priority over replacement."""

from itertools import product
from typing import Any

import simrel
from validation.papers import evidence
from validation.papers.evidence import RESET, solved, tally
from validation.papers.findings import Audit, Case, Curve, Finding, Panel, Settings, Table

MODEL = "priority-replacement"
LAMBDAS = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09]
VARIANTS: dict[str, Settings] = {
    "base": {},
    "θ = 2.2": {"theta": 2.2},
    "β = 1.2": {"beta": 1.2},
    "α = 0.5": {"alpha": 0.5},
}
LAWS = {0: "exponential", 1: "Rayleigh"}
LABELS = {"mtsf": "MTSF", "availability": "availability", "profit": "profit"}
#: Tables 1 to 3: a line for each lambda; the variants at b = 0, and then at b = 1.
TABLES = {
    "mtsf": """
        1759.34  2292.05  1910.81  1899.45  369.491  472.89   400.577  395.877
        463.043  596.053  500.893  498.37   143.379  181.146  154.997  153.011
        216.129  275.163  232.94   231.959  83.8259  104.859  90.4149  89.2046
        127.394  160.552  136.842  136.37   57.8245  71.7302  62.2501  61.3958
        85.2632  106.452  91.3043  91.0526  43.6261  53.7209  46.8854  46.2324
        61.8056  76.4957  65.9962  65.8565  34.8121  42.5846  37.3554  36.8306
        47.3175  58.0918  50.3925  50.3156  28.8637  35.0953  30.9288  30.4924
        37.6913  45.9256  40.0424  40.0032  24.6061  29.7518  26.3321  25.96
        30.939   37.433   32.7939  32.7784  21.4226  25.768   22.8972  22.5739
    """,
    "availability": """
        0.99894  0.99936  0.99922  0.99901  0.99384  0.99586  0.99497  0.99412
        0.99605  0.99759  0.99705  0.99627  0.98444  0.98938  0.98717  0.98507
        0.99166  0.99487  0.99371  0.9921   0.97395  0.98201  0.97833  0.9749
        0.9861   0.99136  0.98941  0.9868   0.96307  0.97421  0.96902  0.9643
        0.97963  0.98719  0.9843   0.98058  0.95215  0.96624  0.95955  0.9536
        0.97245  0.98249  0.97856  0.97367  0.94138  0.95824  0.9501   0.94301
        0.96474  0.97736  0.9723   0.96621  0.93088  0.95031  0.94077  0.93264
        0.95666  0.97187  0.96564  0.95835  0.92072  0.9425   0.93163  0.92257
        0.94832  0.96611  0.95868  0.95022  0.91093  0.93487  0.92274  0.91283
    """,
    "profit": """
        4975.14  4979.87  4977.42  4976.49  4857.67  4875.39  4864.2   4862.67
        4941.61  4954.74  4948.27  4944.58  4773.89  4809.16  4788.35  4781.02
        4901.26  4925.52  4913.73  4905.96  4695.84  4749.21  4718.31  4704.51
        4855.64  4893.01  4874.83  4862.06  4621.33  4692.51  4651.40  4631.12
        4806.06  4857.85  4832.45  4814.10  4550.00  4638.25  4587.03  4560.53
        4753.59  4820.60  4787.37  4763.10  4481.76  4586.13  4525.05  4492.71
        4699.10  4781.75  4740.23  4709.90  4416.54  4536.00  4465.39  4427.64
        4643.31  4741.69  4691.60  4655.19  4354.27  4487.76  4408.03  4365.29
        4586.80  4700.75  4641.94  4599.54  4294.86  4441.33  4352.91  4305.59
    """,
}
#: The paper's words leave open whether its costs are for jobs begun or for jobs completed.
COMPLETED = {
    "measures.profit": "K0*availability - K1*busy_repair - K2*busy_replacement"
    " - K3*rate_repair - K4*rate_replacement"
}


def printed_column(measure: str, b: int, variant: str) -> list[str]:
    column = b * len(VARIANTS) + list(VARIANTS).index(variant)
    return TABLES[measure].split()[column :: len(LAWS) * len(VARIANTS)]


def _points(b: int, variant: str) -> list[Settings]:
    return [{"b": b, "lambda": rate, **VARIANTS[variant]} for rate in LAMBDAS]


def printed_rows(b: int, measures: tuple[str, ...] = tuple(LABELS)) -> list[dict[str, Any]]:
    own = evidence.parameters_of(MODEL)
    return [
        {**own, **point} | {m: printed_column(m, b, variant)[index] for m in measures}
        for variant in VARIANTS
        for index, point in enumerate(_points(b, variant))
    ]


def _unavailability_gap(rows: "simrel.Result[Any]") -> str:
    gaps = [(1 - r.claimed) / (1 - r.value) - 1 for r in rows if r.measure == "availability"]
    return f"{min(gaps):+.0%} to {max(gaps):+.0%}".replace("-", "−")


def _profit_gap(rows: "simrel.Result[Any]") -> str:
    return f"{max(abs(row.difference / row.value) for row in rows if row.measure == 'profit'):.1%}"


def table_findings() -> list[Finding]:
    exponential = simrel.verify(MODEL, table=printed_rows(0), causes=False)
    completed = simrel.verify(
        MODEL, table=printed_rows(0, ("profit",)), set=COMPLETED, causes=False
    )
    ageing = simrel.verify(MODEL, table=printed_rows(1, ("mtsf",)), workers=1, causes=False)
    redrawn = simrel.verify(MODEL, table=printed_rows(1), set=RESET, causes=False)
    rounded = simrel.verify(MODEL, table=printed_rows(1, ("mtsf",)), set=RESET)
    return [
        Finding("MTSF, exponential", tally(exponential, "mtsf")),
        Finding(
            "MTSF, Rayleigh, units that age",
            tally(ageing, "mtsf"),
            "reading",
            "Its values fit a system whose clocks are all redrawn at every event, so that both "
            "operating units become new. Its assumptions do not say so, but the method implies it.",
        ),
        Finding(
            "MTSF, Rayleigh, clocks redrawn",
            tally(redrawn, "mtsf"),
            "rounding",
            evidence.cause_found(rounded, "mtsf"),
        ),
        Finding(
            "Availability, exponential",
            tally(exponential, "availability"),
            note=f"Its unavailability is off by {_unavailability_gap(exponential)}. Since MTSF "
            "holds, the difference probably lies in the failed states.",
        ),
        Finding(
            "Availability, Rayleigh, clocks redrawn",
            tally(redrawn, "availability"),
            note=f"Its unavailability is off by {_unavailability_gap(redrawn)}. Units that age "
            "are down far more often, as the figure shows.",
        ),
        Finding(
            "Profit, exponential",
            tally(exponential, "profit"),
            note=f"Off by up to {_profit_gap(exponential)}, with costs per job begun. Costs per "
            f"job completed give {tally(completed).right} in the first cell, and match "
            f"{tally(completed)}.",
        ),
        Finding(
            "Profit, Rayleigh, clocks redrawn",
            tally(redrawn, "profit"),
            note=f"Off by up to {_profit_gap(redrawn)}.",
        ),
    ]


def searches() -> Table:
    """Returns what the search for a slip makes of the unexplained tables."""
    rows = []
    for b, measure in product(LAWS, ("availability", "profit")):
        # The paper's Rayleigh MTSF holds only with clocks redrawn, so its other tables are read so.
        result = simrel.verify(MODEL, table=printed_rows(b, (measure,)), set=RESET if b else {})
        search = result.details["searches"][measure]
        extent = "cut short" if search["cut_short"] else "complete"
        found = evidence.cause_found(result, measure)
        rows.append((f"{LABELS[measure]}, {LAWS[b]}", f"{search['tried']:,}", extent, found))
    header = ["table", "slips and pairs tried", "search", "result"]
    return Table("Search for a slip behind the unexplained tables", header, rows)


def _trends() -> list[Finding]:
    measures, findings = list(LABELS), []
    readings: dict[str, tuple[int, Settings]] = {
        "Exponential": (0, {}),
        "Rayleigh, clocks redrawn": (1, RESET),
        "Rayleigh, units that age": (1, {}),
    }
    for label, (b, memory) in readings.items():
        columns = [[{**point, **memory} for point in _points(b, variant)] for variant in VARIANTS]
        pairs = [pair for column in columns for pair in zip(column[1:], column, strict=False)]
        pairs += [pair for column in columns[1:] for pair in zip(columns[0], column, strict=True)]
        claim = f"{label}: all three fall with λ and rise with α, β and θ"
        findings.append(Finding(claim, evidence.rises(MODEL, measures, pairs)))
    laws = [p for v in VARIANTS for p in zip(_points(1, v), _points(0, v), strict=True)]
    note = "At equal λ, which gives the two laws different mean lives."
    better = evidence.rises(MODEL, measures, laws)
    return [*findings, Finding("Exponential laws give higher values", better, note=note)]


def _reproduced(b: int, measure: str) -> tuple[Table, Panel]:
    columns, curves = [], []
    for variant in VARIANTS:
        printed, points = printed_column(measure, b, variant), _points(b, variant)
        right = [solved(MODEL, measure, point) for point in points]
        redrawn = [solved(MODEL, measure, {**point, **RESET}) for point in points] if b else []
        cells = list(map(evidence.beside, printed, right))
        if b:
            # Units that age are solved on a grid, to fewer digits than the paper prints.
            cells = [
                f"{evidence.beside(text, reset)} ({aged:.4g})"
                for text, reset, aged in zip(printed, redrawn, right, strict=True)
            ]
        columns.append(cells)
        marks = list(zip(LAMBDAS, map(float, printed), strict=True))
        curves.append(Curve(variant, LAMBDAS, right, redrawn, marks))
    name = LABELS[measure]
    reading = ": clocks redrawn, with units that age in brackets" if b else ""
    rows = list(zip(map(str, LAMBDAS), *columns, strict=True))
    return (
        Table(f"Table of {name}, {LAWS[b]}{reading}", ["λ", *VARIANTS], rows),
        Panel("failure rate λ", name, curves, "clocks redrawn", measure == "mtsf", LAWS[b]),
    )


def audit() -> Audit:
    tables, panels = zip(*(_reproduced(*key) for key in product(LAWS, LABELS)), strict=True)
    return Audit(
        model=MODEL,
        title="Repair before replacement",
        summary="Its exponential MTSF holds. Its Rayleigh MTSF needs units that become new at "
        "every event. We cannot reproduce its availability or profit.",
        introduction="Two of three units must run. A repair that passes its limit becomes a "
        "replacement, and repairs go first. Its tables take all laws exponential, or all Rayleigh.",
        findings=[*table_findings(), *_trends()],
        limits="Extraction lost its diagram and every formula, so we rebuilt the states from its "
        "assumptions. Its availability and profit may therefore rest on failed states that differ "
        "from ours, and we do not call them errors. The search for a slip explains none of "
        "these tables, as shown below. That rules out only the slips and pairs that it tries, "
        "and not a diagram with other states. The Rayleigh tables are read with clocks redrawn.",
        panels=panels,
        cases=[
            Case("exponential", {}),
            Case("Rayleigh, units that age", {"b": 1}),
            Case("Rayleigh, clocks redrawn", {"b": 1, **RESET}),
        ],
        tables=[searches(), *tables],
    )
