"""Finds the intervals for one data set, quickly and by `simrel.uncertainty` itself."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.stats import qmc

import simrel
from analytic.law import Floats
from simrel.data.sample import Sample
from simrel.model.fitting.draws import points_at
from simrel.model.fitting.families import family
from simrel.model.fitting.fitted import FittedLaw
from simrel.model.fitting.likelihood import Likelihood
from simrel.study.uncertainty.intervals import Series, ends_of
from validation.uncertainty import pumps

CONFIDENCE = 0.95


def _fitted(law: str, sample: Sample) -> FittedLaw:
    """Fits as `simrel.fit` does, without the parameters' own intervals, which take longest."""
    likelihood = Likelihood(family(law, sample), sample)
    return FittedLaw(
        law=law,
        parameters=likelihood.family.values(likelihood.best),
        intervals={},
        log_likelihood=likelihood.maximum,
        aicc=None,
        line=law,
        curve=likelihood.family.curve(*likelihood.best),
        likelihood=likelihood,
    )


def quick_intervals(lives: Sample, repairs: Sample | None, draws: int, random: Generator) -> Floats:
    """Returns (low, high) for each measure, with the closed form in place of the solver."""
    uniforms = qmc.Sobol(4, rng=random).random(draws)
    shape, scale = np.exp(points_at(_fitted("weibull", lives), uniforms[:, :2])).T
    if repairs is None:
        values = pumps.measures(shape, scale, pumps.MU, pumps.SIGMA)
    else:
        log_sigma, mu = points_at(_fitted("lognormal", repairs), uniforms[:, 2:]).T
        values = pumps.measures(shape, scale, mu, np.exp(log_sigma))
    found = [ends_of(Series(column, np.zeros(draws), None), CONFIDENCE) for column in values.T]
    return np.array([(ends.low, ends.high) if ends else (np.nan, np.nan) for ends in found])


def command_intervals(lives: Sample, repairs: Sample | None, seed: int) -> Floats:
    """Returns (low, high) for each measure, from files of the data and a model that names them."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(lives, folder / "lives.csv")
        repair = f"lognormal(mu={pumps.MU}, sigma={pumps.SIGMA})"
        if repairs is not None:
            _write(repairs, folder / "repairs.csv")
            repair = "lognormal(data='repairs.csv')"
        model = folder / "pumps.toml"
        model.write_text(pumps.model_text("weibull(data='lives.csv')", repair), encoding="utf-8")
        rows = simrel.uncertainty(
            model, measures=pumps.MEASURES, confidence=CONFIDENCE, seed=seed, workers=1
        )
    return np.array([(row.low, row.high) for row in rows], dtype=float)


def _write(sample: Sample, path: Path) -> None:
    table = np.column_stack([sample.lower, np.isfinite(sample.upper), sample.count])
    np.savetxt(path, table, ("%.6f", "%d", "%d"), ",", header="time,failed,count", comments="")
