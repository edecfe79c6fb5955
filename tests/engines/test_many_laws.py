"""A plant with many unlike laws draws them as powers of a few."""

import numpy as np
from scipy import stats

from simrel.model.measures import Key
from tests.support import estimate, model_of


def test_each_of_many_weibull_and_lognormal_laws_keeps_its_shape():
    shapes = np.linspace(0.4, 2.5, 20)
    laws = {f"weibull(shape={k}, scale=7)": stats.weibull_min(k, scale=7) for k in shapes}
    laws |= {f"lognormal(median=7, sigma={k})": stats.lognorm(k, scale=7) for k in shapes}
    units = {f"u{number}": {"life": life} for number, life in enumerate(laws)}
    model = model_of({"format": 2, "when_stopped": "run", "units": units})
    exact = {
        Key(f"{name}.failed", time): law.cdf(time)
        for name, law in zip(units, laws.values(), strict=True)
        for time in (4.0, 10.0)
    }
    for key, found in estimate("general", model, list(exact), 20_000).items():
        assert abs(found.value - exact[key]) < 4.5 * found.error.stderr < 0.02, key
