"""Seeded models that combine every section at random."""

import random


def fixed_law(rng, mean):
    return max(1, round(mean * rng.uniform(0.5, 1.5)))


def decimal_law(rng, mean):
    return f"{fixed_law(rng, mean)}/10"


def exponential_law(rng, mean):
    return f"exponential(mean={mean * rng.uniform(0.6, 1.4):.3f})"


def geometric_law(rng, mean):
    return f"geometric(p={min(1 / (mean * rng.uniform(0.8, 1.4)), 0.9):.3f})"


def discrete_law(rng, mean):
    low = fixed_law(rng, mean / 2)
    return rng.choice(
        [
            fixed_law(rng, mean),
            geometric_law(rng, mean),
            f"mixture(0.5, {low}, 0.5, {low + fixed_law(rng, mean)})",
            f"discrete_weibull(q={1 - 0.8 / mean**2:.4f}, shape=2)",
        ]
    )


def general_law(rng, mean):
    return rng.choice(
        [
            fixed_law(rng, mean),
            exponential_law(rng, mean),
            f"weibull(shape={rng.choice([0.8, 2, 3])}, mean={mean})",
            f"lognormal(mean={mean}, sd={mean * 0.7:.2f})",
            f"gamma(shape=2.5, mean={mean})",
            f"uniform(low={mean / 2}, high={mean * 1.5})",
            f"mixture(0.4, {fixed_law(rng, mean)}, 0.6, exponential(mean={mean}))",
        ]
    )


LAWS = {
    "fixed": fixed_law,
    "decimal": decimal_law,
    "exponential": exponential_law,
    "geometric": geometric_law,
    "discrete": discrete_law,
    "general": general_law,
}
CERTAIN = ("fixed", "decimal")


def _common(rng, kind):
    return {
        "time": "discrete" if kind in ("geometric", "discrete") else "continuous",
        "memory": "reset" if rng.random() < 0.2 else "keep",
    }


def random_system(seed, kind, most_units=5, most_crew=3):
    """As the tables of a model file."""
    rng = random.Random(f"{kind} {seed}")
    model = _common(rng, kind)

    def law(mean):
        return LAWS[kind](rng, mean)

    def maybe_instant(mean):
        instant = model["time"] == "continuous" and rng.random() < 0.06
        return 0 if instant else law(mean)

    count = rng.randint(1, most_units)
    model["units"] = {
        "count": count,
        "required": rng.randint(1, max(count - rng.randint(0, 1), 1)),
        "life": law(8),
        "standby": rng.choice(["cold", "hot", law(14)]),
        "when_stopped": rng.choice(["pause", "run"]),
    }
    repair = model["repair"] = {"interrupted": rng.choice(["resume", "restart"])}
    if rng.random() < 0.5:
        repair["time"] = law(4)
    else:
        repair["stages"] = [{"name": "a", "time": maybe_instant(2)}, {"name": "b", "time": law(2)}]
    if rng.random() < 0.6:
        repair["limit"] = maybe_instant(4)
        model["replacement"] = {
            "time": maybe_instant(3),
            "by": rng.choice(["crew", "crew", "facility"]),
            "priority": rng.choice(["none", "repair"]),
        }
    operator = rng.random() < 0.15
    crew = model["crew"] = {"size": 1 if operator else rng.randint(1, most_crew)}
    if not operator and rng.random() < 0.5:
        crew["arrival"] = maybe_instant(2)
    if not operator and rng.random() < 0.5:
        crew["failure"] = {
            "life": law(8),
            "treatment": maybe_instant(3),
            "renewed": rng.choice(["treatment", "job"]),
            **({"wait": maybe_instant(2)} if rng.random() < 0.5 else {}),
        }
    if operator or rng.random() < 0.5:
        crew["rest"] = {"after": law(8), "lasts": maybe_instant(3), "operator": operator}
        if kind in ("general", "discrete") and model["memory"] == "keep" and rng.random() < 0.4:
            crew["rest"]["dependence"] = rng.choice(["downton(r=0.7)", "gaussian(rho=-0.8)"])
    if rng.random() < 0.6:
        model["switch"] = {
            "success": rng.choice([0, 0, 1]) if kind in CERTAIN else 0.7,
            "repair": maybe_instant(2),
            "on": rng.choice(["standby", "repaired", "both"]),
            "outage": rng.choice(["failed", "down"]),
        }
    return model


def random_diagram(seed, kind):
    rng = random.Random(f"diagram {kind} {seed}")
    model = _common(rng, kind)
    names = [f"S{index}" for index in range(rng.randint(2, 6))]
    clocks = {name: LAWS[kind](rng, rng.choice([2, 3, 5])) for name in "abcd"}
    states = {}
    for index, name in enumerate(names):
        running = rng.sample(sorted(clocks), rng.randint(1, 3))
        on = {clock: rng.choice(names) for clock in running}
        on[running[0]] = names[(index + 1) % len(names)]
        if kind not in CERTAIN and rng.random() < 0.5:
            on[running[-1]] = dict(zip(rng.sample(names, 2), (0.3, 0.7), strict=True))
        if model["time"] == "continuous" and index and index % 2 == 0 and rng.random() < 0.3:
            on["zero"] = rng.choice(names[1::2])
        states[name] = {
            "status": rng.choice(["up", "up", "down", "failed"]) if index else "up",
            "on": on,
            "restart": [clock for clock in running if rng.random() < 0.2],
            "paused": [clock for clock in clocks if clock not in on and rng.random() < 0.4],
        }
    if model["time"] == "continuous":
        clocks = {"a": clocks.pop("a"), "zero": 0, **clocks}
    return model | {"initial": "S0", "clocks": clocks, "states": states}


_CLOCK_KEYS = {
    "units": ("life", "standby"),
    "repair": ("time", "limit"),
    "replacement": ("time",),
    "crew": ("arrival",),
    "failure": ("life", "wait", "treatment"),
    "rest": ("after", "lasts"),
    "switch": ("repair",),
}


def with_endless_clocks(model, seed):
    """Makes one or two of a model's clocks never end, in place."""
    rng = random.Random(f"never {seed}")
    sections = model | model.get("crew", {})
    places = [(model["clocks"], name) for name in model.get("clocks", ())]
    places += [(stage, "time") for stage in model.get("repair", {}).get("stages", ())]
    for name, keys in _CLOCK_KEYS.items():
        places += [(sections[name], key) for key in keys if key in sections.get(name, ())]
    for section, key in rng.sample(places, rng.randint(1, 2)):
        section[key] = rng.choice([float("inf"), "inf", "exponential(rate=0)", "geometric(p=0)"])
    return model
