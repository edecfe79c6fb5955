"""Models from dicts, and saved as TOML."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simrel
from simrel.model.loading import example_files, resolve

TESTS = Path(__file__).parent.parent
FILES = [*example_files().values(), *sorted(TESTS.glob("formats/*.toml"))]


def life_in(file):
    (law,) = resolve(file).laws.values()
    return law


def single(life):
    return {"units": {"count": 1, "life": life}}


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_file_its_dict_and_its_saved_copy_are_one_model(file, tmp_path):
    model = simrel.load(file)
    assert simrel.load(tomllib.loads(file.read_text("utf-8"))) == model
    assert simrel.load(simrel.save(file, tmp_path / "copy.toml")) == model


def test_greek_names_infinity_lists_and_the_order_of_clocks_are_kept(tmp_path):
    model = {
        "name": 'a "pump" (data=x)',
        "initial": "new",
        "parameters": {"λ": 0.1 + 0.2, "never": math.inf},
        "clocks": {"z": "exponential(rate=λ)", "a": np.array([1.5, 2, 2]), "m": math.inf},
        "states": {
            "new": {"status": "up", "on": {"z": {"new": 0.5, "worn": 0.5}, "m": "worn"}},
            "worn": {"status": "failed", "on": {"a": "new"}},
        },
    }
    (tmp_path / "far").mkdir()
    read = simrel.load(simrel.save(model, tmp_path / "far" / "m.toml"))
    assert read == simrel.load(model)
    assert list(read.clocks) == ["z", "a", "m"]
    assert read.parameters == {"λ": 0.1 + 0.2, "never": math.inf}


def test_a_dict_is_left_as_it_was_and_its_mistakes_are_named():
    model = single("exponential(mean=5)")
    assert simrel.solve(model, set={"units.count": 3})["mtsf"].value == pytest.approx(15)
    assert model == single("exponential(mean=5)")
    with pytest.raises(simrel.InputError, match=r"units\.lfe.*'life'"):
        simrel.load({"units": {"count": 1, "lfe": 3}})


@pytest.mark.parametrize(
    "life",
    ["empirical(file='t.csv')", "empirical(FILE = t.csv)", 'mixture(1, empirical(file="./t.csv"))'],
)
def test_data_files_are_found_from_the_new_folder(life, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("time\n10\n20\n60\n")
    Path("out").mkdir()
    Path("out/t.csv").write_text("time\n1\n")
    saved = simrel.save(single(life), "out/m.toml").absolute()
    assert "'../t.csv'" in saved.read_text()
    monkeypatch.chdir("out")
    assert life_in(saved).mean == pytest.approx(30)


@pytest.mark.parametrize("law", [stats.gamma(2.5, 1, scale=4), stats.expon, stats.poisson(3, 1)])
def test_a_law_of_scipy_is_saved_by_name(law, tmp_path):
    saved = life_in(simrel.save(single(law), tmp_path / "m.toml"))
    assert (saved.mean, saved.variance) == pytest.approx((law.mean(), law.var()))


def test_a_fit_is_saved_as_its_estimates_with_a_warning(tmp_path):
    fit = simrel.fit([10, 20, 30, 47], law="exponential")
    with pytest.warns(simrel.SimrelWarning, match=r"units\.life.*as exact"):
        saved = simrel.save(single(fit), tmp_path / "m.toml")
    assert life_in(saved).mean == pytest.approx(107 / 4)


def test_a_law_that_is_no_text_is_refused_and_the_file_is_left(tmp_path):
    (path := tmp_path / "m.toml").write_text("kept")
    model = single(stats.rv_histogram(([1, 2], [0, 1, 2])))
    with pytest.raises(simrel.InputError, match=r"units\.life: a file cannot hold"):
        simrel.save(model, path)
    assert path.read_text() == "kept"
