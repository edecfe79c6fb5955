"""A trace as a timeline, with a lane for the status and for each unit and member."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simrel.engines.processes import TraceEvent
from simrel.errors import InputError
from simrel.present.pictures import style
from simrel.present.pictures.curves import time_label
from simrel.study.tracing import Trace

MOST_EVENTS = 20_000
_MOST_LANES = 40


class _Look(NamedTuple):
    """Height and hatching tell activities apart without colour."""

    colour: str
    height: float = 0.7
    hatch: str = ""


_STATUSES = {
    "up": _Look(style.GREEN, 0.25),
    "down": _Look(style.YELLOW, 0.7, "---"),
    "failed": _Look(style.BLACK),
}
#: For the words of a trace. Any other word takes the next look of `_OTHER_WORK`.
_ACTIVITIES = {
    "operating": _Look(style.BLUE),
    "standby": _Look(style.SKY, 0.25),
    "sound": _Look(style.GREEN, 0.1),
    "idle": _Look(style.GREY, 0.1),
    "waiting": _Look(style.VERMILION, 0.45),
    "failed": _STATUSES["failed"],
    "repair": _Look(style.ORANGE, 0.7, "//////"),
    "replacement": _Look(style.PURPLE, 0.7, "xxxxxx"),
    "arriving": _Look("#DDDDDD", 0.45, "......"),
    "treatment": _Look(style.PURPLE, 0.45, "\\\\\\\\\\\\"),
    "resting": _Look(style.SKY, 0.45, "||||||"),
}
_OTHER_WORK = (
    _Look(style.YELLOW, 0.7, "\\\\\\\\\\\\"),
    _Look(style.GREEN, 0.7, "......"),
    _Look(style.SKY, 0.7, "++++"),
    _Look(style.VERMILION, 0.7, "oooo"),
    _Look("#DDDDDD", 0.7, "-----"),
)
_KINDS_IN_ORDER = ("unit", "switch", "member", "facility")

#: From each time on, what a lane shows. None is a gap.
_Changes = list[tuple[float, str | None]]


def kept(run: Trace) -> Trace:
    """Keeps the events so that they can be read again. Raises InputError if they are too many."""
    events: Any = list(islice(run.events, MOST_EVENTS + 1))
    if len(events) > MOST_EVENTS:
        raise InputError(
            f"a timeline shows {MOST_EVENTS:,} events at most, and this run has had as many by "
            f"time {events[-1].time:.6g}: give a smaller --until."
        )
    return run._replace(events=events)


def plot_trace(run: Trace) -> Figure:
    events = list(kept(run).events)
    if not events:
        raise InputError("this trace has been read already: make it again to plot it.")
    end = run.until or events[-1].time
    if not end:
        raise InputError("nothing happens in this trace after time 0: give a larger --until.")
    by_actor = not run.by_state
    lanes = _actor_lanes(events) if by_actor else _state_lanes(events)
    statuses: _Changes = [(event.time, event.status) for event in events]
    shown = [("status", statuses), *_first_lanes(lanes, by_actor)]
    height = 3.2 + 0.5 * len(shown)
    figure, (axes,) = style.new_figure(width_cm=2 * style.COLUMN_CM, height_cm=height)
    looks, spare = dict(_ACTIVITIES), cycle(_OTHER_WORK)
    keys: dict[str, Patch] = {}
    for place, (_, changes) in enumerate(shown):
        for activity, spans in _spans(changes, end).items():
            if place and by_actor and activity not in looks:
                looks[activity] = next(spare)
            look = (looks if place and by_actor else _STATUSES)[activity]
            paint: dict[str, Any] = {"facecolor": look.colour, "hatch": look.hatch, "lw": 0}
            axes.broken_barh(spans, (place - look.height / 2, look.height), **paint)
            keys.setdefault(_short(activity), Patch(**paint))
    style.label_rows(axes, dict(enumerate(_short(name) for name, _ in shown)))
    axes.set(xlim=(0, end), ylim=(len(shown) - 0.4, -0.6))
    axes.set_xlabel(time_label(run.time_unit))
    axes.grid(False, axis="y")
    omitted = f" ({len(shown) - 1} of {len(lanes):,} lanes)" if len(lanes) >= len(shown) else ""
    axes.set_title(f"{_short(run.model, 60)}, seed {run.seed}{omitted}", loc="left", fontsize=8)
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=6, frameon=False, fontsize=7
    )
    return figure


def _actor_lanes(events: Sequence[TraceEvent]) -> dict[str, _Changes]:
    lanes: dict[str, _Changes] = defaultdict(list)
    for event in events:
        if event.actor != "system":
            activity = {"absent": None, "switch": "switch repair"}.get(
                event.activity, event.activity
            )
            lanes[event.actor].append((event.time, activity))
    return dict(sorted(lanes.items(), key=lambda lane: _rank(lane[0])))


def _rank(actor: str) -> tuple[int, str, int]:
    """Orders the lanes by kind and number. A kind that the user has named comes first."""
    kind, _, number = actor.partition(" ")
    place = _KINDS_IN_ORDER.index(kind) if kind in _KINDS_IN_ORDER else -1
    return place, kind, int(number) if number.isdigit() else 0


def _state_lanes(events: Sequence[TraceEvent]) -> dict[str, _Changes]:
    """Makes a lane for each state, filled with its status while it is held."""
    lanes: dict[str, _Changes] = defaultdict(list)
    held = None
    for event in events:
        if held is not None:
            lanes[held].append((event.time, None))
        held = event.activity
        lanes[held].append((event.time, event.status))
    return lanes


def _first_lanes(lanes: dict[str, _Changes], by_actor: bool) -> list[tuple[str, _Changes]]:
    """A large fleet must not crowd out its crew."""
    listed = list(lanes.items())
    if by_actor and len(listed) > _MOST_LANES:
        listed = [lane for lane in listed if _rank(lane[0])[-1] < _MOST_LANES // 2]
    return listed[:_MOST_LANES]


def _spans(
    changes: Iterable[tuple[float, str | None]], end: float
) -> dict[str, list[tuple[float, float]]]:
    """Gives, for each activity, when it began and how long it lasted."""
    spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
    since, current = 0.0, None
    for time, activity in [*changes, (end, None)]:
        if activity != current:
            if current is not None and time > since:
                spans[current].append((since, time - since))
            since, current = time, activity
    return spans


def _short(name: str, most: int = 24) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"
