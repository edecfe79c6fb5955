"""Seeded models of format 2 that combine every key at random.

Each is the tables of a model file. Variables stay bounded, and only a few models in a hundred meet
an endless chain of events.
"""

import random
from collections.abc import Callable
from functools import partial

from tests.random_models import CERTAIN, LAWS

_NEVER = (float("inf"), "exponential(rate=0)")
#: By the unit of the fixed times: spans that begin and end where those times do.
_HOURS = {
    "whole": ("daily 02:00-09:00, daily 12:00-22:00", "daily 19:00-12:00", "Mon-Wed 00:00-17:00"),
    "tenths": ("daily 00:12-00:54, daily 01:30-09:00", "daily 04:00-02:30", "Mon 00:00-06:06"),
}


def random_plant(seed, kind, most_kinds=3, most_units=3, richness=1.0):
    """Returns units with crews and stock, and perhaps events. `richness` scales each feature."""
    return _Maker(f"plant {kind} {seed}", kind, richness).make(most_kinds, most_units)


def random_events(seed, kind, most_units=3, richness=1.0):
    """Returns variables and events, perhaps with crews."""
    return _Maker(f"events {kind} {seed}", kind, richness).make(0, most_units)


SHAPES: dict[str, Callable[[int, str], dict]] = {
    "events": random_events,
    "plant": random_plant,
    "rich plant": partial(random_plant, most_kinds=4, most_units=4, richness=1.6),
    "small events": partial(random_events, most_units=2, richness=0.8),
    "small plant": partial(random_plant, most_kinds=2, most_units=2, richness=0.7),
    "one kind": partial(random_plant, most_kinds=1),
}


class _Maker:
    def __init__(self, seed, kind, richness):
        self.rng, self.kind, self.richness = random.Random(seed), kind, richness
        self.discrete, self.certain = kind in ("geometric", "discrete"), kind in CERTAIN
        self.keeps = self.rng.random() > 0.12

    def make(self, most_kinds, most_units):
        rng = self.rng
        self.kinds = {
            name: rng.randint(1, most_units)
            for name in "abcd"[: rng.randint(min(most_kinds, 1), most_kinds)]
        }
        self.modes = {name: ["x", "y"] if self.may(0.3) else [] for name in self.kinds}
        self.grouped = rng.sample(list(self.kinds), rng.randint(0, len(self.kinds)))
        self.blocks = [name for name in self.kinds if name not in self.grouped]
        self.blocks += ["g"] if self.grouped else []
        self.crews = ["fitters", "experts"][: rng.choice([0, 1, 1, 1, 2])]
        has_stock = self.kinds and self.keeps and self.may(0.4)
        self.stocks = ["motor", "seal"][: rng.choice([1, 1, 2])] if has_stock else []
        has_events = not self.kinds or self.may(0.5)
        self.places = ["p", "q", "r", "s"][: rng.randint(2, 4 - bool(self.kinds))]
        self.places = self.places if has_events and (not self.kinds or self.may(0.6)) else []
        self.counters = ["m", "n"][: rng.randint(not self.places, 2)] if has_events else []
        self._name_quantities()

        model = {
            "format": 2,
            "time": "discrete" if self.discrete else "continuous",
            "memory": "keep" if self.keeps else "reset",
            "time_unit": "hours",
            "when_stopped": rng.choice(["pause", "run"]),
        }
        if self.may(0.4):
            model["definitions"] = {"load": self.number(self.plain), "alarm": self.test(self.plain)}
            self.plain = [*self.plain, "load", "alarm"]
        model |= self._status()
        model["units"] = {name: self._kind(name) for name in self.kinds}
        if self.grouped:
            size = sum(self.kinds[name] for name in self.grouped)
            group = {"units": self.grouped, "switch_back": rng.random() < 0.5}
            model["groups"] = {"g": group | self._block(size)}
        model["crews"] = {name: self._crew() for name in self.crews}
        model["stock"] = {name: self._stock() for name in self.stocks}
        model["variables"] = {name: rng.randint(0, 1) for name in self.places + self.counters}
        if self.places:
            model["variables"]["p"] = rng.randint(1, most_units)
        model["events"] = self._events()
        return {key: value for key, value in model.items() if value}

    def may(self, chance):
        return self.rng.random() < chance * self.richness

    def some(self, chance, **keys):
        """Returns each of these keys by the chance."""
        return {key: value for key, value in keys.items() if self.may(chance)}

    def law(self, mean):
        return LAWS[self.kind](self.rng, mean)

    def delay(self, mean, may_be_instant=True):
        if self.may(0.015):
            return self.rng.choice(_NEVER)
        if may_be_instant and not self.discrete and self.may(0.07):
            is_sure = self.certain or self.rng.random() < 0.6
            return 0 if is_sure else f"mixture(0.4, 0, 0.6, {LAWS['exponential'](self.rng, mean)})"
        return self.law(mean)

    def date(self, *choices):
        date = self.rng.choice(choices)
        return date / 10 if self.kind == "decimal" else date

    def dates(self):
        return {"every": self.date(4, 6, 12)} | self.some(0.4, first=self.date(0, 2, 15))

    def chance(self):
        return self.rng.choice([0, 1] if self.certain else [0.6, 0.85])

    # Expressions. Each list of names is safe from circles where it is used.

    def _name_quantities(self):
        owners = [*self.kinds, *(["g"] if self.grouped else [])]
        counts = ("good", "operating", "standby", "failed")
        self.plain = [f"{owner}.{count}" for owner in owners for count in counts] + self.blocks
        self.plain += [f"{stock}.{own}" for stock in self.stocks for own in ("on_hand", "waiting")]
        self.plain += 3 * (self.places + self.counters)
        self.of_crews = [f"{crew}.{own}" for crew in self.crews for own in ("busy", "queue")]
        self.down_reads_crews = self.may(0.15)

    @property
    def apart_from_crews(self):
        return self.plain + ([] if self.down_reads_crews else ["up", "up"])

    @property
    def everything(self):
        return [*self.plain, *self.of_crews, "up", "up"]

    def number(self, names):
        """Returns a small whole number that is never negative."""
        a, b = self.rng.choices(names, k=2)
        forms = [a, a, f"min({a}, {b})", f"max({a}, {b}, 1)", f"abs({a} - {b})", f"{a} + {b}"]
        return self.rng.choice([*forms, f"floor({a} / 2)", f"if({a}, floor({b} / {a}), 1)"])

    def test(self, names):
        a, b, c = self.rng.choices(names, k=3)
        forms = [f"{a} > 0", f"{a} < 2", f"{a} == 0", f"{a} != 1", f"{a} >= {b}", f"not {a}"]
        forms += [f"{a} or not {b}", f"{a} <= 1 and {b} < 2", f"atleast(2, {a}, not {b}, {c})"]
        return self.rng.choice([*forms, f"{self.number(names)} <= 1"])

    def speed(self, names):
        speeds = self.rng.sample([0, 1] if self.discrete else [0, 0.5, 1, 1, 2, 2], 2)
        if max(speeds) > 0 and self.rng.random() < 0.15:
            return max(speeds)
        return f"if({self.test(names)}, {max(speeds)}, {min(speeds)})"

    def _status(self):
        rng, status = self.rng, {}
        if not self.kinds:
            status["structure"] = rng.choice(["p > 0", "p + q > 1", self.test(self.plain)])
        elif self.may(0.6):
            a, b, c = rng.choices(self.blocks, k=3)
            forms = [f"{a} or {b}", f"{a} and ({b} or {c})", f"{a}.good >= 1 and {b}"]
            status["structure"] = rng.choice([*forms, f"{a} and {b} or {self.test(self.plain)}"])
        if self.may(0.25):
            names = self.plain + 3 * self.of_crews if self.down_reads_crews else self.plain
            status["down"] = f"{rng.choice(names)} == 1 and ({self.test(names)})"
        return status

    # Units.

    def _kind(self, name):
        rng, kind = self.rng, {"count": self.kinds[name]}
        kind |= self.some(0.2, start_success=self.chance())
        kind |= self.some(0.3, when_stopped=rng.choice(["pause", "run"]))
        if self.keeps:
            kind |= self.some(0.15, initial_age=self.date(1, 2))
        always_fails = kind.get("start_success") == 0
        if self.modes[name]:
            kind["failures"] = {mode: self._mode(10, always_fails) for mode in self.modes[name]}
        else:
            kind |= self._mode(7, always_fails)
        if self.may(0.35):
            due = self.dates() if self.keeps and rng.random() < 0.4 else {"age": self.law(5)}
            when = self.some(0.5, when=rng.choice([f"{name}.standby", self.test(self.everything)]))
            kind["maintenance"] = self._job(2, True) | due | when
        return kind if name in self.grouped else kind | self._block(kind["count"])

    def _block(self, size):
        rng, required = self.rng, self.rng.randint(1, max(size - 1, 1))
        block = {"required": required} | self.some(0.4, running=rng.randint(required, size))
        if self.may(0.25):
            block["switch"] = self._crew_key() | {
                "success": self.chance(),
                "repair": self.delay(2),
                "on": rng.choice(["standby", "repaired", "both"]),
                "outage": rng.choice(["failed", "down"]),
            }
        return block

    def _mode(self, mean, always_fails):
        rng = self.rng
        mode = {"life": rng.choice(_NEVER) if self.may(0.02) else self.law(mean)}
        mode["standby"] = rng.choice(["cold", "hot", self.delay(9, False)])
        mode |= self.some(0.25, wear=self.speed(self.everything))
        mode |= self.some(0.15, revealed=self.test(self.everything))
        if self.keeps:
            mode |= self.some(0.2, tested=rng.choice([self.date(3, 5), self.dates()]))
        if self.may(0.03):
            return mode
        mode["repair"] = self._job(3, not always_fails)
        if self.may(0.3):
            mode["repair"]["limit"] = self.delay(3)
            mode["replacement"] = self._job(2, not always_fails)
            if rng.random() < 0.5:
                for key in mode["repair"].keys() & {"crew", "priority"}:
                    mode["replacement"][key] = mode["repair"][key]
        for job in ("repair", "replacement"):
            if job in mode and len(self.crews) < 2 and self.may(0.1):
                mode[job] = self.law(3)
        return mode

    def _job(self, mean, may_be_instant):
        rng, job = self.rng, self._crew_key()
        if self.keeps and self.may(0.2):
            job["restores"] = rng.choice([0, 1] if self.discrete else [0, 0.5, 0.5])
        # A life that is not renewed may have nothing left, and the job would then never cease.
        may_be_instant = may_be_instant and "restores" not in job
        if self.may(0.25):
            times = self.delay(2), self.delay(2, may_be_instant)
            job["stages"] = [{"name": f"step{n}", "time": time} for n, time in enumerate(times)]
        else:
            job["time"] = self.delay(mean, may_be_instant)
        if self.stocks and rng.random() < 0.6:
            job["uses"] = rng.choice(self.stocks)
        return job | self._urgency()

    def _urgency(self):
        rng = self.rng
        keys = self.some(0.5, priority=rng.randint(-1, 2), preempts=rng.random() < 0.8)
        return keys | self.some(0.6, interrupted=rng.choice(["resume", "restart"]))

    def _crew_key(self):
        return {"crew": self.rng.choice([*self.crews * 3, "none"])} if self.crews else {}

    # Crews and stock.

    def _crew(self):
        rng, crew = self.rng, {"size": self.rng.choice([1, 1, 2, 2, 3])}
        crew |= self.some(0.25, arrival=self.delay(2), when=self.test(self.apart_from_crews))
        if self.may(0.2):
            crew["failure"] = self.some(0.5, wait=self.delay(2)) | {
                "life": self.law(6),
                "treatment": self.delay(3),
                "renewed": rng.choice(["treatment", "job"]),
            }
        if self.may(0.2):
            crew["rest"] = {"after": self.law(6), "lasts": self.delay(3)}
            if self.kind in ("general", "discrete") and self.keeps and self.may(0.4):
                crew["rest"] |= {"lasts": self.law(3), "dependence": "gaussian(rho=-0.8)"}
        if self.keeps and self.may(0.2):
            crew["hours"] = rng.choice(_HOURS["tenths" if self.kind == "decimal" else "whole"])
        return crew

    def _stock(self):
        rng, stock = self.rng, {"initial": self.rng.randint(0, 2)}
        if not self.may(0.05):
            stock["lead"] = self.delay(5)
            stock |= self.some(0.4, reorder_at=rng.randint(-1, 2), quantity=rng.randint(1, 3))
        return stock

    # Events. Those that take no time only move items forwards or lower a counter, so they cease.

    def _events(self):
        rng, places, events = self.rng, self.places, []
        for index, place in enumerate(places):
            events.append(self._timed({"from": place, "to": places[(index + 1) % len(places)]}))
            if self.may(0.4):
                events.append(self._timed({"from": place} | self._destination()))
            if places[index + 1 :] and self.may(0.35):
                move = {"from": place, "to": rng.choice(places[index + 1 :])}
                events.append(self._prompt(move | {"when": self.test(self.everything)}))
        for name in self.counters:
            events.append(self._timed({"do": f"{name} = min({name} + 1, 2)"}))
            lowering = {"when": f"{name} > 0", "do": rng.choice([f"{name} -= 1", f"{name} = 0"])}
            events.append(self._timed(dict(lowering)))
            if self.may(0.3):
                lowering["when"] += f" and ({self.test(self.everything)})"
                events.append(self._prompt(lowering))
        if self.kinds and self.may(0.3):
            events.append(self._timed(self._common_cause(), mean=12))
        rng.shuffle(events)
        named = {f"e{index}": event for index, event in enumerate(events)}
        timed = [name for name, event in named.items() if event.get("time")]
        for event in events:
            if timed and self.may(0.15):
                event["restart"] = rng.sample(timed, min(len(timed), rng.randint(1, 2)))
        return named

    def _prompt(self, event):
        if not self.discrete and self.may(0.3):
            event["time"] = 0
        return event

    def _timed(self, event, mean=4):
        event["time"] = self.delay(mean, False)
        has_crew = self.crews and self.may(0.4)
        if has_crew:
            event |= {"crew": self.rng.choice(self.crews)} | self._urgency()
        # A job whose condition reads its crew may be raised and withdrawn for ever.
        names = self.apart_from_crews if has_crew and not self.may(0.1) else self.everything
        if self.may(0.25):
            event["when"] = f"{event.get('when', 1)} and ({self.test(names)})"
        event |= self.some(0.25, copies=self.rng.choice([1, 2, f"min({self.number(names)}, 3)"]))
        event |= self.some(0.25, speed=self.speed(self.apart_from_crews if has_crew else names))
        if "do" not in event and (self.places or self.counters):
            statements = self._statements()
            event |= self.some(0.2, do=self.rng.choice([statements, statements.split("; ")]))
        if "to" not in event and "branches" not in event and (self.places or self.counters):
            branches = [{"chance": self._share(), "do": self._statements()}, {}]
            event |= self.some(0.2, branches=branches)
        if self.kinds and self.may(0.06):
            event |= self._common_cause()
        return event

    def _share(self):
        if self.rng.random() < 0.5:
            return self.chance()
        return f"if({self.test(self.everything)}, {self.chance()}, 0)"

    def _destination(self):
        first, second = self.rng.sample(self.places, 2)
        share, form = self._share(), self.rng.random()
        if form < 0.3:
            return {"to": first}
        if form < 0.7:
            return {"to": {first: share, second: f"1 - {share}"}}
        return {"branches": [{"do": f"{first} += 1"}, {"chance": share, "do": [f"{second} += 1"]}]}

    def _statements(self):
        """They keep the number of items, and keep the counters below 3."""
        forms = [f"{name} = min({self.number(self.everything)}, 2)" for name in self.counters]
        if self.places:
            a, b = self.rng.sample(self.places, 2)
            forms += [f"{b} += {a}; {a} = 0", f"{b} += min({a}, 1); {a} -= min({a}, 1)"]
            forms += [f"{b} += {a}; {a} = 0; {a} += {b}; {b} = 0"]
        return self.rng.choice(forms)

    def _common_cause(self):
        rng = self.rng
        struck = rng.sample(list(self.kinds), rng.randint(1, len(self.kinds)))
        fails = [rng.choice([own, *(f"{own}.{m}" for m in self.modes[own])]) for own in struck]
        return {"fails": fails} | self.some(0.5, each=self.chance())


def said_three_ways(seed):
    """Returns one small standby system as a system, as a plant and as events."""
    rng = random.Random(f"three ways {seed}")
    count, size = rng.randint(1, 4), rng.randint(1, 2)
    required, when_stopped = rng.randint(1, count), rng.choice(["pause", "run"])
    life, warm, repair = (LAWS["exponential"](rng, mean) for mean in (8, 14, 3))
    if size == 1:
        repair = LAWS["general"](rng, 3)
    standby = rng.choice(["cold", "hot", warm])
    units = {"count": count, "required": required, "life": life, "standby": standby}
    units["when_stopped"] = when_stopped
    system = {"units": units, "repair": {"time": repair}, "crew": {"size": size}}
    common = {"format": 2, "crews": {"crew": {"size": size}}}
    ageing = {"to": "broken", "speed": "up" if when_stopped == "pause" else 1}
    events = {
        "start": {"from": "spare", "to": "on", "when": f"on < {required}"},
        "failure": {"from": "on", "time": life} | ageing,
        "repair": {"from": "broken", "to": "spare", "time": repair, "crew": "crew"},
    }
    if standby != "cold":
        events["decay"] = {"from": "spare", "time": life if standby == "hot" else warm} | ageing
    moves = {"structure": f"on >= {required}", "variables": {"spare": count}, "events": events}
    return system, common | {"units": {"unit": units | {"repair": repair}}}, common | moves


def as_plant(system):
    """Returns a random system as a plant, or None if it has what only a system can say."""
    crew, replacement = dict(system["crew"]), system.get("replacement", {})
    if crew.get("rest", {}).get("operator") or {"facility", "repair"} & {*replacement.values()}:
        return None
    if "rest" in crew:
        crew["rest"] = {key: value for key, value in crew["rest"].items() if key != "operator"}
    kind = system["units"] | {key: system[key] for key in ("repair", "switch") if key in system}
    if replacement:
        interrupted = system["repair"]["interrupted"]
        kind["replacement"] = {"time": replacement["time"], "interrupted": interrupted}
    common = {key: system[key] for key in ("time", "memory")}
    return common | {"format": 2, "units": {"unit": kind}, "crews": {"crew": crew}}
