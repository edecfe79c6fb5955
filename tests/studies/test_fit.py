import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import optimize, stats

from simrel.cli.fit import fit as command
from simrel.errors import InputError, NoAnswerError
from simrel.model.fitting.families import CONTINUOUS
from simrel.model.laws.reading import read_law
from simrel.present.pictures.probability_plot import probability_plot
from simrel.study.fitting import fit
from simrel.study.fitting.plotting_positions import plotting_positions

TIMES = np.random.default_rng(1).weibull(2.5, 40) * 100


def stopped_at(times, end):
    return [{"time": min(time, end), "failed": time <= end} for time in times]


def intervals(*rows):
    return [dict(zip(("lower", "upper", "count"), row, strict=False)) for row in rows]


def written(folder, text):
    path = folder / "times.csv"
    path.write_text(text, encoding="utf-8")
    return str(path)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("power", [1, 1e-3])
def test_closed_forms_at_any_scale_and_spread(unit, power):
    times = TIMES**power * unit
    logs, mean = np.log(times), times.mean()
    expected = {
        "exponential": {"rate": 1 / mean},
        "rayleigh": {"scale": math.sqrt(np.mean(times**2) / 2)},
        "lognormal": {"mu": logs.mean(), "sigma": logs.std()},
        "inverse_gaussian": {"mean": mean, "shape": 1 / np.mean(1 / times - 1 / mean)},
        "lindley": {"theta": 4 / (mean - 1 + math.sqrt((mean - 1) ** 2 + 8 * mean))},
    }
    result = fit(times, law=list(expected))
    for law, parameters in expected.items():
        assert result[law].parameters == pytest.approx(parameters, rel=1e-7, abs=0)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_heavily_censored_weibull_solves_its_score_equation(unit):
    end, running = np.sort(TIMES)[5], 100_000
    failures = TIMES[end > TIMES] / end

    def score(shape):
        powers = failures**shape
        return (
            1 / shape
            + np.log(failures).mean()
            - powers @ np.log(failures) / (sum(powers) + running)
        )

    shape = optimize.brentq(score, 0.1, 50, xtol=1e-13)
    scale = end * unit * ((sum(failures**shape) + running) / failures.size) ** (1 / shape)
    rows = [{"time": time * end * unit, "failed": 1, "count": 1} for time in failures]
    rows.append({"time": end * unit, "failed": 0, "count": running})
    found = fit(rows, law="weibull").best.parameters
    assert found == pytest.approx({"shape": shape, "scale": scale}, rel=1e-7, abs=0)


def likelihood_of(law, rows):
    total = 0
    for lower, upper, count in rows:
        beyond = 0 if upper == math.inf else law.sf(upper)
        total += count * math.log(law.pdf(lower) if lower == upper else law.sf(lower) - beyond)
    return total


MIXED = [(0, 30, 2), (30, 60, 7), (50, 120, 9), (110, math.inf, 4), (70, 70, 2), (140, 140, 1)]
STEPS = [(0, 1, 3), (1, 2, 6), (2, 5, 9), (6, math.inf, 2)]


@pytest.mark.parametrize(
    ("law", "rows"),
    [(law, MIXED) for law in (*CONTINUOUS, "erlang")]
    + [("geometric", STEPS), ("discrete_weibull", STEPS)],
)
def test_each_line_loads_and_has_the_highest_likelihood(law, rows):
    row = fit(intervals(*rows), law=law).best
    loaded = read_law(row.line, {}, Path())
    assert likelihood_of(loaded, rows) == pytest.approx(row.log_likelihood, abs=1e-8)
    for name in row.intervals:
        for factor in (0.999, 1.001):
            moved = {**row.parameters, name: row.parameters[name] * factor}
            line = f"{law}({', '.join(f'{key}={value}' for key, value in moved.items())})"
            assert likelihood_of(read_law(line, {}, Path()), rows) < row.log_likelihood


def test_geometric_counts_steps_survived():
    rows = [{"time": t, "failed": f} for t, f in [(1, 1), (3, 1), (4, 1), (6, 0)]]
    assert fit(rows, law="geometric").best.parameters["p"] == pytest.approx(3 / 14, rel=1e-7)


def test_ranking_is_by_aicc():
    result = fit(TIMES, law="exponential,lognormal,gamma,weibull")
    assert [row.aicc for row in result] == sorted(row.aicc for row in result)
    weibull = result["weibull"]
    assert weibull.aicc == pytest.approx(-2 * weibull.log_likelihood + 4 + 12 / 37)
    assert weibull.delta_aicc == pytest.approx(weibull.aicc - result.best.aicc)


def test_the_profile_interval_of_mu_has_its_closed_form():
    logs = np.log(TIMES)
    half = logs.std() * math.sqrt(math.expm1(stats.chi2.ppf(0.9, 1) / logs.size))
    found = fit(TIMES, law="lognormal", confidence=0.9).best.intervals["mu"]
    assert found == pytest.approx((logs.mean() - half, logs.mean() + half), rel=1e-7)


def test_intervals_cover_about_as_often_as_they_say():
    generator, runs, truth = np.random.default_rng(2), 80, {"shape": 1.5, "scale": 10}
    covered = dict.fromkeys(truth, 0)
    for _ in range(runs):
        rows = stopped_at(10 * generator.weibull(1.5, 60), 8)
        for name, (low, high) in fit(rows, law="weibull", confidence=0.8).best.intervals.items():
            covered[name] += low < truth[name] < high
    least, most = stats.binom.interval(0.999, runs, 0.8)
    assert all(least <= count <= most for count in covered.values())


def test_an_interval_is_open_where_the_limiting_law_fits_too():
    result = fit([1, 2, 3, 5, 8, 12], law="normal,exponential")
    assert result["normal"].log_likelihood - result["exponential"].log_likelihood < 1.92
    assert result["normal"].intervals["mean"][0] == -math.inf
    assert result["normal"].to_dict()["intervals"]["sd"][1] is None


def test_times_spread_over_many_decades():
    times = TIMES**6
    shape = 1 / np.mean(1 / times - 1 / times.mean())
    found = fit(times, law="inverse_gaussian").best.parameters["shape"]
    assert found == pytest.approx(shape, rel=1e-7)


def test_a_law_without_a_peak_is_reported():
    # With sd above the mean, the positive normal law is best in its exponential limit.
    result = fit([1, 1.5, 2, 3, 5, 9, 80])
    assert "no clear peak" in result.not_fitted["normal"]
    assert "normal" not in result
    with pytest.raises(NoAnswerError, match="no spread"):
        fit(intervals((0, 5, 4), (5, math.inf, 6)), law="weibull")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,failed\n2,1\n3,0\n7,1\n", {}),
        ("unit;Hours;Failed\na;2,0;yes\nb;3,0;No\nc;7,0;TRUE\n", {}),
        ("id,t,status\n1,2,1\n2,3,0\n3,7,1\n", {"time": "t", "failed": "status"}),
        ("time,censored\n2,0\n3,1\n7,0\n", {"censored": "censored"}),
        ("lower,upper\n2,2\n3,\n7,7\n", {}),
        ("lower,upper,count\n2,2,1\n3,Inf,1\n7,7,1\n9,9,0\n", {}),
    ],
)
def test_layouts_of_the_same_data(tmp_path, text, options):
    result = fit(written(tmp_path, text), law="exponential", **options)
    assert result.best.parameters["rate"] == pytest.approx(2 / 12, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,censored\n2,0\n3,1\n7,0\n", "'censored' may say which units failed"),
        ("hours,status\n2,2\n3,1\n7,2\n", "'status' may say which units failed"),
        ("time,x\n2,1\n3,0\n7,1\n", "'x' may say which units failed"),
        ("time,weight\n2,4\n3,1\n7,2\n", "how many units"),
        ("age,hours\n1,2\n2,x\n3,7\n", r"several hold numbers \(age, hours\)"),
        ("time,failed\n2,1\n3,\n7,1\n", "line 3, column 'failed'"),
        ("time,failed\n2,1\n,1\n7,1\n", "line 3, column 'time'"),
        ("time\n2\n-3\n7\n", "negative"),
        ("time\n2\n0\n7\n", "failure at time 0"),
        ("lower,upper\n2,1\n", "upper is below lower"),
        ("lower,upper,failed\n2,3,0\n", "contradicts"),
        ("lower,upper,count\n2,3,1.5\n", "whole number"),
        ("time\n2\n3\n", "too little data"),
        ("time\n2\n2\n2\n", "all the times are equal"),
    ],
)
def test_doubtful_data_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        fit(written(tmp_path, text))


@pytest.mark.parametrize("wrap", [list, pd.Series, lambda times: pd.DataFrame({"time": times})])
def test_a_missing_value_is_not_skipped(wrap):
    with pytest.raises(InputError, match="line 3"):
        fit(wrap([1, math.nan, 2, 5]))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("weibul", "Did you mean 'weibull'"),
        ("uniform", "range is a parameter"),
        ("geometric", "whole times"),
        ("geometric,gamma", "cannot be ranked together"),
    ],
)
def test_unsuitable_laws_are_refused(law, message):
    with pytest.raises(InputError, match=message):
        fit(TIMES, law=law)


def test_plotting_positions_allow_for_censoring():
    rows = [{"time": t, "failed": f} for t, f in [(1, 1), (1, 0), (3, 1), (4, 0)]]
    times, shares = plotting_positions(fit(rows, law="exponential").sample)
    assert (list(times), list(shares)) == ([1, 3], pytest.approx([1 / 8, 7 / 16]))
    rows = intervals((0, 1, 1), (1, 2, 3), (0, 2, 4), (2, None, 2))
    times, shares = plotting_positions(fit(rows, law="exponential").sample)
    assert (list(times), list(shares)) == ([1, 2], pytest.approx([0.2, 0.8], rel=1e-4))


def test_the_command_in_each_format(tmp_path):
    path = written(tmp_path, "$t^$\n" + "\n".join(map(str, TIMES)))
    result = fit(path, law="weibull,exponential")

    def run(*arguments):
        given = [path, "--law", "weibull", "--law", "exponential", *arguments]
        return CliRunner().invoke(command, given, catch_exceptions=False).stdout

    assert json.loads(run("--format", "json")) == result.to_dict()
    records = csv.DictReader(io.StringIO(run("--format", "csv")))
    assert [float(record["value"]) for record in records] == list(result.to_frame()["value"])
    assert result.best.line in run("--plot", str(tmp_path / "fit.svg"))
    assert "<svg" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    assert probability_plot(result).axes[0].get_xlabel() == "$t^$"


def test_html_shows_names_as_text():
    shown = fit([{"time": time, "<b>": "a"} for time in TIMES], law="gamma")._repr_html_()
    assert "&lt;b&gt;" in shown
    assert "<b>" not in shown
