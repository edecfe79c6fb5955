"""Draws the text of a random model from one of the families that trouble rare-event simulation."""

import math
import random
from collections.abc import Callable

#: The mean life of a unit. Every other time is drawn relative to it.
LIFE = 1000.0


class Draw(random.Random):
    """Draws the laws of one model."""

    def between(self, low: float, high: float) -> float:
        """Returns a number of three digits that is uniform on a logarithmic scale."""
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.3g}")

    def wear_out(self, mean: float) -> str:
        return self.choice(
            [
                f"weibull(shape={self.between(1.3, 4)}, mean={mean:g})",
                f"weibull(shape={self.between(1.3, 4)}, mean={mean:g})",
                f"gamma(shape={self.between(1.5, 5)}, mean={mean:g})",
                f"lognormal(mean={mean:g}, sd={mean * self.between(0.5, 1.5):g})",
            ]
        )

    def infant(self, mean: float) -> str:
        early = self.between(1e-3, 0.05)
        return self.choice(
            [
                f"weibull(shape={self.between(0.55, 0.9)}, mean={mean:g})",
                f"gamma(shape={self.between(0.5, 0.9)}, mean={mean:g})",
                f"mixture({early}, exponential(mean={mean * self.between(0.003, 0.05):g}), "
                f"{1 - early:.9g}, weibull(shape=2, mean={mean:g}))",
            ]
        )

    def life(self, mean: float = LIFE) -> str:
        return self.choice([self.wear_out, self.infant, exponential])(mean)

    def light_tail(self, mean: float) -> str:
        return self.choice(
            [
                exponential(mean),
                f"{mean:g}",
                f"gamma(shape={self.between(1.5, 6)}, mean={mean:g})",
                f"uniform(low={0.4 * mean:g}, high={1.6 * mean:g})",
                f"lognormal(mean={mean:g}, sd={mean * self.between(0.2, 0.6):g})",
            ]
        )

    def heavy_tail(self, mean: float) -> str:
        return self.choice(
            [
                f"lognormal(mean={mean:g}, sd={mean * self.between(0.7, 3):g})",
                f"weibull(shape={self.between(0.4, 0.8)}, mean={mean:g})",
                f"scipy.lomax(c={self.between(3.5, 6)}, scale={3 * mean:g})",
            ]
        )

    def rare_mixture(self, mean: float) -> str:
        rare, usual = self.between(1e-8, 1e-3), self.light_tail(mean)
        long = self.light_tail(mean * self.between(20, 500))
        return f"mixture({1 - rare:.12g}, {usual}, {rare}, {long})"

    def work(self, mean: float) -> str:
        kinds = [self.light_tail, self.light_tail, self.heavy_tail, self.rare_mixture]
        return self.choice(kinds)(mean)

    def quick(self, spares: int) -> float:
        """Returns a mean repair time that makes it rare to use up this many spares."""
        return LIFE * self.between(1e-9, 1e-5) ** (1 / (spares + 0.5)) / 2


def exponential(mean: float) -> str:
    return f"exponential(mean={mean:g})"


def system(count: int, life: str, repair: str, units: str = "", more: str = "") -> str:
    return (
        f'[units]\ncount = {count}\nlife = "{life}"\n{units}\n[repair]\ntime = "{repair}"\n{more}'
    )


def wear_out_lives(draw: Draw) -> str:
    required, spares = draw.choice([1, 1, 2]), draw.randint(1, 3)
    repair = draw.work(LIFE * draw.between(0.003, 0.06) / required**3)
    return system(required + spares, draw.wear_out(LIFE), repair, f"required = {required}")


def infant_lives(draw: Draw) -> str:
    required, spares = draw.choice([1, 1, 2]), draw.randint(1, 4)
    repair = draw.work(draw.quick(spares) / 4)
    return system(required + spares, draw.infant(LIFE), repair, f"required = {required}")


def warm_standby(draw: Draw) -> str:
    spares = draw.choice([1, 1, 2])
    idle = draw.life(LIFE * draw.between(3, 1000))
    repair = draw.work(LIFE * draw.between(5e-4, 0.02))
    life = draw.choice([draw.wear_out, draw.life])(LIFE)
    return system(1 + spares, life, repair, f'standby = "{idle}"')


def hot_standby(draw: Draw) -> str:
    count = draw.choice([2, 2, 3])
    required = draw.randint(1, count - 1)
    units = f'required = {required}\nstandby = "hot"'
    crew = f"[crew]\nsize = {draw.choice([1, 1, 2])}\n"
    return system(count, draw.life(), draw.work(draw.quick(count - required)), units, crew)


def heavy_tails(draw: Draw) -> str:
    spares = draw.randint(2, 12)
    repair = draw.heavy_tail(draw.quick(spares) / 3)
    crew = f"[crew]\nsize = {draw.choice([1, 1, 2])}\n"
    return system(1 + spares, draw.choice([exponential, draw.life])(LIFE), repair, more=crew)


def rare_mixtures(draw: Draw) -> str:
    spares = draw.randint(1, 10)
    repair = draw.rare_mixture(draw.quick(spares) / 3)
    return system(1 + spares, draw.choice([exponential, draw.life])(LIFE), repair)


def deep_pools(draw: Draw) -> str:
    spares, crew, required = draw.randint(8, 40), draw.choice([1, 1, 2]), draw.choice([1, 1, 10])
    life = exponential(LIFE) if required > 1 else draw.choice([exponential, draw.life])(LIFE)
    repair = draw.work(LIFE * draw.between(0.1, 0.55) * crew / required)
    more = f"[crew]\nsize = {crew}\n"
    return system(required + spares, life, repair, f"required = {required}", more)


def failing_crews(draw: Draw) -> str:
    spares = draw.randint(1, 4)
    mean = draw.quick(spares) / 3
    life = draw.choice([exponential, exponential, draw.wear_out])(mean * draw.between(3, 1e4))
    more = f'[crew]\narrival = "{draw.light_tail(mean)}"\n' if draw.random() < 0.3 else ""
    more += f'[crew.failure]\nlife = "{life}"\n'
    more += f'treatment = "{draw.work(mean * draw.between(1, 50))}"\n'
    return system(
        1 + spares, draw.choice([exponential, draw.life])(LIFE), draw.work(mean), "", more
    )


def failing_switches(draw: Draw) -> str:
    spares = draw.randint(1, 3)
    mean = draw.quick(spares)
    more = f"[switch]\nsuccess = {1 - draw.between(1e-9, 1e-4):.13g}\n"
    more += f'repair = "{draw.work(mean * draw.between(0.1, 10))}"\n'
    more += f'outage = "{draw.choice(["failed", "down"])}"\n'
    return system(1 + spares, draw.life(), draw.work(mean), more=more)


def opening_phases(draw: Draw) -> str:
    """Returns a pair that begins with one unit, or with a defect that shows early or never."""
    life, opening = draw.life(), draw.light_tail(LIFE * draw.between(0.01, 0.7))
    repair = draw.light_tail(LIFE * draw.between(1e-6, 1e-3))
    first, early = '{ opening = "both", a = "none" }', ""
    if draw.random() < 0.4:
        first = '{ opening = "both", defect = "none" }'
        early = f'defect = "{draw.infant(LIFE * draw.between(0.3, 100))}"\n'
    return f"""initial = "new"
[clocks]
opening = "{opening}"
{early}a = "{life}"
b = "{draw.life(LIFE * draw.between(0.3, 3))}"
fix_a = "{repair}"
fix_b = "{repair}"
[states]
new = {{ status = "up", on = {first} }}
both = {{ status = "up", on = {{ a = "only_b", b = "only_a" }} }}
only_a = {{ status = "up", on = {{ a = "none", fix_b = "both" }} }}
only_b = {{ status = "up", on = {{ b = "none", fix_a = "both" }} }}
none = {{ status = "failed", on = {{ fix_a = "only_a" }} }}
"""


FAMILIES: tuple[Callable[[Draw], str], ...] = (
    wear_out_lives,
    infant_lives,
    warm_standby,
    hot_standby,
    heavy_tails,
    rare_mixtures,
    deep_pools,
    failing_crews,
    failing_switches,
    opening_phases,
)


def model_text(seed: int) -> tuple[str, str]:
    """Returns the family's name and a model file. Seeds take the families in turn."""
    family = FAMILIES[seed % len(FAMILIES)]
    return family.__name__.replace("_", " "), family(Draw(seed))
