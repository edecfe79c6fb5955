"""The search for the slip behind a wrong table."""

import math
import random
from itertools import combinations, pairwise

import numpy as np
import pytest

import simrel
from analytic.question import Kind, Quantity
from simrel.model.measures import Key
from simrel.study.claims.slips import work
from simrel.study.claims.slips.editing import edited, rejoined, single_edits
from simrel.study.claims.slips.edits import Omission
from simrel.study.claims.slips.variants import Variants
from simrel.study.signed_rewards import solve_signed
from tests.random_models import random_diagram
from tests.support import model_of
from validation.slips.trials import finds_cause_in_noise

COVERAGE = """
initial = "S0"
[parameters]
g = 0.02
d = 0.25
c = 0.9
[clocks]
either = "exponential(rate=2*g)"
last = "exponential(rate=g)"
reconfigure = "exponential(rate=120)"
reboot = "exponential(rate=6)"
repair = "exponential(rate=d)"
[states]
S0 = { status = "up", on = { either = { S1 = "c", S2 = "1 - c" } } }
S1 = { status = "down", on = { reconfigure = "S3" } }
S2 = { status = "failed", on = { reboot = "S3" } }
S3 = { status = "up", on = { repair = "S0", last = "S4" } }
S4 = { status = "failed", on = { repair = "S3" } }
"""
NO_REPAIR = ('repair = "S0", ', "")
TO_S0 = ('repair = "S3"', 'repair = "S0"')
S1_UP = ('"down"', '"up"')
OTHER_D = ("d = 0.25", "d = 0.37")
GAMMA = ("exponential(rate=d)", "gamma(shape=2, mean=1/d)")


def rewritten(text, changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def table_of(model, measure, name="g", values=(0.01, 0.02, 0.05), at=None, **settings):
    rows = []
    for value in values:
        (row,) = (
            row
            for row in simrel.solve(model, set={name: value, **settings}, measures=measure, at=at)
            if row.time == at
        )
        rows.append({name: value, measure: f"{row.value:.6e}"} | ({"t": at} if at else {}))
    return rows


def explanations(model, table):
    (cause,) = simrel.verify(model, table=table).details["causes"]
    return [cause["description"], *cause["alternatives"]]


@pytest.mark.parametrize(
    ("measure", "changes", "words"),
    [
        ("mtsf", [NO_REPAIR], "the arrow of 'repair' from S3 is left out"),
        ("mtsf", [("2*g", "g")], "the rate of 'either' in S0 lacks its multiplier 2"),
        ("mtsf", [("c = 0.9", "c = 0.1")], "the chances of S1 and S2 are swapped"),
        ("mtsf", [OTHER_D], "d is 0.37"),
        ("mtsf", [('"down"', '"failed"')], "the down state S1 is counted as failed"),
        ("unavailability", [S1_UP], "the down state S1 is counted as up"),
        ("unavailability", [TO_S0], "S4 leads to S0, not to S3"),
        ("unavailability", [S1_UP, TO_S0], "as up; and the arrow of 'repair' from S4 leads to S0"),
        ("unavailability", [S1_UP, OTHER_D], "d is 0.37; and the down state S1 is counted as up"),
    ],
)
def test_a_planted_slip_is_named(model_file, measure, changes, words):
    table = table_of(model_file(rewritten(COVERAGE, changes), "wrong.toml"), measure)
    assert any(words in text for text in explanations(model_file(COVERAGE), table))


@pytest.mark.parametrize(
    ("law", "measure", "at"), [([GAMMA], "mtsf", None), ([], "reliability", 50)]
)
def test_slips_are_found_where_ages_or_times_matter(model_file, law, measure, at):
    wrong = model_file(rewritten(COVERAGE, [*law, NO_REPAIR]), "wrong.toml")
    found = explanations(model_file(rewritten(COVERAGE, law)), table_of(wrong, measure, at=at))
    assert "the arrow of 'repair' from S3 is left out" in found


def test_a_system_has_its_states_named_as_explain_does():
    # One unit fails at the rate of two, but only while the crew is idle.
    table = []
    for rate in (0.01, 0.02, 0.03):
        right = simrel.solve("priority-replacement", set={"lambda": rate}, measures="mtsf")["mtsf"]
        failure = 2 * rate / (2 * rate + 1.2) * (1 + 0.8 / (2 * rate + 1))
        table.append({"lambda": rate, "mtsf": f"{right.value + 1 / (2 * rate) / failure:.3f}"})
    assert explanations("priority-replacement", table) == [
        "the rate of 'units.life' in S0 '2 operating, 1 standby' is that of one copy, "
        "without its multiplier"
    ]


def test_exchanged_parameters_survive_a_misprint(model_file):
    model, values = model_file(COVERAGE), [n / 100 for n in range(1, 11)]
    table = table_of(model, "mtsf", values=values, c=0.25, d=0.9)
    table[3]["mtsf"] = "9" + table[3]["mtsf"]
    (cause,) = simrel.verify(model, table=table).details["causes"]
    assert (cause["slips"], cause["reproduced"]) == (["d and c are exchanged"], 9)


def test_rows_and_columns_out_of_place(model_file):
    model = model_file(COVERAGE)
    rows = table_of(model, "mtsf", values=(0.01, 0.02, 0.03, 0.05, 0.06))
    shifted = [row | {"mtsf": below["mtsf"]} for row, below in pairwise(rows)]
    assert explanations(model, shifted) == ["each row holds the value of the row below"]
    pairs = zip(table_of(model, "mtsf"), table_of(model, "availability"), strict=True)
    swapped = [a | {"mtsf": b["availability"], "availability": a["mtsf"]} for a, b in pairs]
    causes = simrel.verify(model, table=swapped).details["causes"]
    assert [c["slips"] for c in causes] == [
        [f"the column holds {m}"] for m in ("availability", "mtsf")
    ]


def test_equally_good_causes_are_all_printed(model_file, simrel_command):
    table = table_of(model_file(COVERAGE), "mtsf", c=0.1)
    text = "g,mtsf\n" + "".join(f"{row['g']},{row['mtsf']}\n" for row in table)
    outcome = simrel_command("verify", model_file(COVERAGE), "--table", model_file(text, "t.csv"))
    printed = " ".join(outcome.stdout.split())
    assert "S1 and S2 are swapped" in printed
    assert "as well if the chances c and 1 − c are swapped" in printed


def test_a_true_slip_is_not_claimed_on_too_few_digits(model_file):
    table = table_of(model_file(rewritten(COVERAGE, [NO_REPAIR]), "wrong.toml"), "mtsf")[:1]
    table[0]["mtsf"] = f"{float(table[0]['mtsf']):.0f}"
    details = simrel.verify(model_file(COVERAGE), table=table).details
    assert details["causes"] == [] and details["searches"]["mtsf"]["too_few_digits"]


def test_the_work_is_bounded_and_the_same_each_time(model_file, monkeypatch):
    monkeypatch.setattr(work, "_COMMAND", 50_000)
    table = table_of(model_file(COVERAGE), "mtsf", d=0.37)
    first, second = (simrel.verify(model_file(COVERAGE), table=table).details for _ in range(2))
    assert first["causes"] == [] and first["searches"]["mtsf"]["cut_short"]
    assert first["searches"] == second["searches"]


def test_smooth_noise_has_no_cause():
    assert not finds_cause_in_noise("test", digits=3, is_smooth=True)


@pytest.mark.parametrize("kind", ["exponential", "geometric"])
def test_the_batched_chains_agree_with_the_solvers(kind):
    quantities = {
        "mtsf": Quantity(Kind.MTSF),
        **{m: Quantity(Kind.LONG_RUN, m) for m in ("availability", "failure_frequency", "rate_a")},
    }
    variants = Variants(model_of(random_diagram(3, kind)), work.Work())
    singles = [e for e in single_edits(variants.names) if not isinstance(e, Omission)]
    pairs = random.Random(0).sample(list(combinations(singles, 2)), 30)
    found = {measure: variants.values(Key(measure), pairs) for measure in quantities}
    for index, pair in enumerate(pairs):
        process = rejoined(variants.names.process, edited(variants.names, pair))
        right = solve_signed(process, list(quantities.values()), 1e-9).values
        for measure, quantity in quantities.items():
            ours = found[measure][index]
            assert np.isclose(math.inf if ours > 1e50 else ours, right[quantity].value, rtol=1e-9)
