"""Pins the audit's verdicts, and the causes that it gives for them."""

from functools import cache

import pytest

from validation.papers import (
    discrete_switch,
    evidence,
    failing_server,
    figures,
    operator_rest,
    page,
    priority_replacement,
    simulations,
    two_stage_repair,
)
from validation.papers.findings import Case, Finding, Table, Tally

#: Every claim that does not hold, after the number of those that do.
VERDICTS = {
    two_stage_repair: (
        8,
        {
            "MTSF": "rounding",
            "Busy time in each stage": "rounding",
            "Break-even revenues of figure 1": "misprint",
            "MTSF and long-run formulas, Weibull laws": "error",
            "Transform of reliability": "misprint",
        },
    ),
    operator_rest: (
        3,
        {
            "The joint density integrates to one": "misprint",
            "Mean rest ψ1 = ψ3 = (1 + r)/μ": "error",
            "MTSF (5.5)": "error",
            "Transform (5.4) at s = 0 equals (5.5)": "misprint",
            "D2(s) vanishes at s = 0": "misprint",
            "Availability N2/D2, busy times N3/D2 and N4/D2, profit": "error",
            "N2, with all else corrected": "error",
            "D2, with all else corrected": "error",
            "N3, with all else corrected": "error",
            "Profit rises with r": "error",
        },
    ),
    failing_server: (
        4,
        {
            "MTSF formula, Weibull laws": "reading",
            "Availability table": "error",
            "Availability formula": "error",
            "Busy time": "error",
            "Repairs per unit time": "error",
            "Treatments per unit time": "error",
            "Profit table": "error",
        },
    ),
    discrete_switch: (
        3,
        {
            "Mean sojourn times": "error",
            "MTSF (20)": "error",
            "Long-run availability, busy times and profit": "error",
            "Break-even repair probabilities": "error",
            "MTSF rises with θ": "reading",
        },
    ),
}


@cache
def audit_of(paper):
    return paper.audit()


@pytest.mark.parametrize("paper", VERDICTS, ids=lambda paper: paper.MODEL)
def test_verdicts_and_their_causes(paper):
    findings = audit_of(paper).findings
    faults = {f.claim: f.verdict for f in findings if f.verdict != "holds"}
    assert (len(findings) - len(faults), faults) == VERDICTS[paper]
    assert [f.claim for f in findings if f.retest and not f.retest.holds] == []


def test_priority_replacement_tables():
    findings = priority_replacement.table_findings()
    assert [(f.verdict, str(f.tally)) for f in findings] == [
        ("holds", "36/36"),
        ("reading", "0/36"),
        ("rounding", "0/36"),
        *[("unexplained", "0/36")] * 4,
    ]
    assert "36 of 36" in findings[2].note and "1.253" in findings[2].note


def test_failing_server_formulas_as_we_read_them_give_its_own_numbers():
    rows = failing_server.printed_rows()
    assert len(rows) == 30
    for row in rows:
        formulas = failing_server.printed_formulas(row)
        for measure in ("mtsf", "availability"):
            assert evidence.like(row[measure], formulas[measure]) == row[measure]


def test_a_trend_is_refuted_when_reversed():
    grid = {"lambda": [0.001, 0.002, 0.004]}
    assert evidence.trend("two-stage-repair", ["mtsf"], grid, down=["lambda"]) == Tally(2, 0)
    assert evidence.trend("two-stage-repair", ["mtsf"], grid, up=["lambda"]) == Tally(0, 2)


def test_the_evidence_decides_the_verdict():
    verdicts = [Finding("", Tally(*n), "error").verdict for n in [(2, 0), (1, 1), (1, 0, 1)]]
    assert verdicts == ["holds", "error", "undecided"]


def test_both_engines_are_reported():
    table = simulations.simulate("discrete-switch", [Case("base", {}, ["mtsf"])], runs=3000)
    ((*_, fast, simpy, verdict),) = table.rows
    assert verdict == "agree" and fast != simpy and "±" in fast and "±" in simpy


def test_page_and_figure(tmp_path):
    audit = audit_of(failing_server)
    text = page.render([audit], {audit.model: Table("", ["case"], [["base"]])})
    assert "| Availability table | **error** | 0/30 |" in text
    assert "0.977238 → 0.984509" in text
    figures.draw(audit.panels, tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
