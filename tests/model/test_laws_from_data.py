import json
import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simrel
from simrel.model.loading import resolve
from simrel.present.report_recipe import model_text

TIMES = np.array([312, 455, 590, 640, 735, 810, 905, 1010, 1190, 1340.0])
MODEL = '[units]\ncount = 2\nlife = "{life}"\n[repair]\ntime = "{repair}"\n'


def save(folder, times=TIMES, title="time"):
    (folder / "lives.csv").write_text("\n".join([title, *map(str, times)]), encoding="utf-8")


def model_file(folder, life, repair="exponential(mean=100)", top=""):
    path = folder / "model.toml"
    path.write_text(top + MODEL.format(life=life, repair=repair), encoding="utf-8")
    return path


def typed(life):
    repair = simrel.Repair(time="exponential(mean=100)")
    return simrel.System(units=simrel.Units(count=2, life=life), repair=repair)


def cold_pair_mtsf(mean_life):
    return 2 * mean_life + mean_life**2 / 100


@pytest.fixture
def folder(tmp_path):
    save(tmp_path)
    return tmp_path


def test_the_law_is_the_fit_of_the_file_beside_the_model(folder):
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    model = resolve(model_file(folder, "weibull(data='lives.csv')"))
    assert model.life.sf(500) == pytest.approx(stats.weibull_min.sf(500, shape, 0, scale), rel=1e-5)
    assert list(model.fits) == ["units.life"]


def test_a_fixed_shape_and_a_shift_stay_when_the_fit_is_moved(folder):
    path = model_file(folder, "weibull(data='lives.csv', shape=k, shift=100)")
    path.write_text(path.read_text() + "[parameters]\nk = 2\n")
    scale = np.sqrt(np.mean((TIMES - 100) ** 2))
    model = resolve(path)
    assert model.life.sf(100 + scale) == pytest.approx(np.exp(-1))
    doubled = [model.fits["units.life"].likelihood.best[0] + np.log(2)]
    moved = resolve(path, fitted_at={"units.life": doubled})
    assert moved.life.sf(100 + scale) == pytest.approx(np.exp(-1 / 4))
    copy = pickle.loads(pickle.dumps(model.fits["units.life"]))
    assert copy.law_at(doubled) == moved.life


def test_one_fit_is_one_object_until_its_file_changes(folder):
    repair = "mixture(0.5, 3, 0.5, exponential(data='./lives.csv', time='time'))"
    path = model_file(folder, "exponential(data='lives.csv')", repair)
    fits = resolve(path).fits
    assert fits["units.life"] is fits["repair.time.1"] is resolve(path).fits["units.life"]
    before = (folder / "lives.csv").stat()
    save(folder, TIMES + 1)
    os.utime(folder / "lives.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert resolve(path).life.mean == pytest.approx(TIMES.mean() + 1)


def test_a_sweep_gives_each_warning_once(folder):
    save(folder, TIMES[:4])
    path = model_file(folder, "exponential(data='lives.csv')")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simrel.sweep(path, vary={"repair.time.mean": [1, 2, 3]}, measures="mtsf")
    assert ["only 4 of the times" in str(warning.message) for warning in caught] == [True]


def test_data_that_name_their_unit_are_read_in_the_unit_of_the_model(folder):
    save(folder, title="days")
    path = model_file(folder, "exponential(data='lives.csv')", top='time_unit = "hours"\n')
    with pytest.warns(simrel.SimrelWarning, match="converted from days"):
        assert resolve(path).life.mean == pytest.approx(24 * TIMES.mean())
    in_days = simrel.fit(folder / "lives.csv", law="exponential")
    with pytest.warns(simrel.SimrelWarning, match="the fit is in days"):
        resolve(path, {"units.life": in_days})


@pytest.mark.parametrize("whole_fit", [False, True])
def test_studies_vary_the_fitted_parameters(folder, whole_fit):
    written = f"exponential(data='{folder / 'lives.csv'}')"
    model, mean = (
        typed(simrel.fit(TIMES, law="exponential") if whole_fit else written),
        TIMES.mean(),
    )
    exact = cold_pair_mtsf(mean)
    assert float(simrel.formula(model, measures="mtsf")["mtsf"]) == pytest.approx(exact)
    slopes = {row.parameter: row.value for row in simrel.sensitivity(model, measures="mtsf")}
    assert slopes["units.life.rate"] == pytest.approx(-1 - mean**2 / 100 / exact, rel=1e-5)
    (row,) = simrel.sweep(model, vary={"units.life.rate": [0.01]}, measures="mtsf")
    assert row.value == pytest.approx(cold_pair_mtsf(100))


@pytest.mark.parametrize("wrap", [np.array, list, tuple, pd.Series])
def test_observed_times_are_an_empirical_law(wrap):
    # With a cold standby, the system fails at the first life that is shorter than a repair.
    exact = TIMES.mean() * (1 + 1 / np.exp(-TIMES / 100).mean())
    result = simrel.sweep(typed(1), vary={"units.life": [wrap(TIMES), 5]}, measures="mtsf")
    assert result.rows[0].value == pytest.approx(exact)
    json.dumps(result.to_dict())


@pytest.mark.parametrize("fitted", [False, True])
def test_checkpoints_workers_and_reports_take_laws_made_in_python(tmp_path, fitted):
    def model(times):
        return typed(simrel.fit(times, law="weibull") if fitted else times)

    asked = {"measures": "mtsf", "replications": 20, "seed": 1, "engine": "simpy"}
    saved = tmp_path / "run.ckpt"
    first = simrel.simulate(model(TIMES / 10), **asked, checkpoint=saved)
    with ThreadPoolExecutor(1) as executor:
        assert simrel.simulate(model(TIMES / 10), **asked, executor=executor).rows == first.rows
    with pytest.raises(simrel.InputError, match="checkpoint of another model"):
        simrel.simulate(model(TIMES / 9), **asked, checkpoint=saved)
    (tmp_path / "again.toml").write_text(model_text(model(TIMES)), encoding="utf-8")
    again = resolve(tmp_path / "again.toml").life
    assert again.mean == pytest.approx(resolve(model(TIMES)).life.mean, rel=1e-6)


@pytest.mark.parametrize(
    ("life", "message"),
    [
        ("weibull(data='none.csv')", "none.csv"),
        ("uniform(data='lives.csv')", "range is a parameter"),
        ("weibull(data='lives.csv', shap=2)", "Did you mean 'shape'"),
        ("weibull(data='lives.csv', shape=-1)", "must lie between"),
        ("weibull(data='lives.csv', shape=2, scale=3)", "nothing is left to fit"),
        ("weibull(data='lives.csv', shift=400)", "below the first failure"),
    ],
)
def test_a_bad_law_from_data_is_refused_at_its_key(folder, life, message):
    with pytest.raises(simrel.InputError, match=f"line 3: units.life.*{message}"):
        resolve(model_file(folder, life))


@pytest.mark.parametrize(
    "times", [[], [1, -2], np.array([1, np.nan]), [[1, 2]], pd.to_timedelta(pd.Series([1, 2]), "h")]
)
def test_bad_observed_times_are_refused(times):
    with pytest.raises(simrel.InputError, match="observed time"):
        resolve(typed(times))


def test_a_bound_is_not_taken_for_an_estimate():
    bound = simrel.fit([{"time": 5000, "failed": 0, "count": 12}])
    with pytest.raises(simrel.InputError, match=r"no failures.*exponential\(rate=4.99"):
        resolve(typed(bound))
