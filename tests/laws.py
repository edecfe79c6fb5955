"""Every way to write a law, beside scipy's statement of what it should be."""

import math

from scipy import stats

CONTINUOUS = {
    "exponential(rate=0.25)": stats.expon(scale=4),
    "exponential(mean=4, shift=2)": stats.expon(2, 4),
    "weibull(shape=0.7, scale=3)": stats.weibull_min(0.7, scale=3),
    "weibull(shape=0.2, scale=3)": stats.weibull_min(0.2, scale=3),
    "weibull(shape=2, mean=10)": stats.weibull_min(2, scale=20 / math.sqrt(math.pi)),
    "rayleigh(scale=3)": stats.rayleigh(scale=3),
    "rayleigh(mean=3)": stats.rayleigh(scale=3 * math.sqrt(2 / math.pi)),
    "gamma(shape=0.5, scale=2)": stats.gamma(0.5, scale=2),
    "gamma(shape=2.5, rate=2)": stats.gamma(2.5, scale=0.5),
    "gamma(shape=2.5, mean=10)": stats.gamma(2.5, scale=4),
    "erlang(stages=3, rate=2)": stats.erlang(3, scale=0.5),
    "erlang(stages=3, mean=6)": stats.erlang(3, scale=2),
    "lognormal(mu=-1, sigma=2)": stats.lognorm(2, scale=math.exp(-1)),
    "lognormal(median=5, sigma=0.6)": stats.lognorm(0.6, scale=5),
    "lognormal(mean=4, sd=3)": stats.lognorm(math.sqrt(math.log(25 / 16)), scale=16 / 5),
    "inverse_gaussian(mean=3, shape=2)": stats.invgauss(1.5, scale=2),
    "uniform(low=0, high=20)": stats.uniform(0, 20),
    "uniform(low=5, high=20)": stats.uniform(5, 15),
    "triangular(low=1, mode=2, high=6)": stats.triang(0.2, 1, 5),
    "normal(mean=1, sd=2)": stats.truncnorm(-0.5, math.inf, 1, 2),
    "normal(mean=100, sd=5)": stats.norm(100, 5),
    "scipy.fisk(c=3, scale=2)": stats.fisk(3, scale=2),
    "scipy.lomax(c=1.5)": stats.lomax(1.5),
    "scipy.beta(a=0.5, b=2, scale=7)": stats.beta(0.5, 2, scale=7),
}
DISCRETE = {
    "geometric(p=0.3)": stats.geom(0.3),
    "geometric(p=0.001)": stats.geom(0.001),
    "geometric(p=1)": stats.rv_discrete(values=([1], [1])),
    "discrete_weibull(q=0.7, shape=1)": stats.geom(0.3),
    "deterministic(value=3)": stats.rv_discrete(values=([3], [1])),
    "scipy.poisson(mu=4, loc=1)": stats.poisson(4, 1),
    "mixture(0.5, 2, 0.5, 3)": stats.randint(2, 4),
}
