"""What the kernel of splitting keeps beside a world, and how it copies a state."""

from typing import Any, NamedTuple

import numpy as np

from simrel.engines.fast.splitting.nearness import Outlook
from simrel.estimate.engine import Sums

#: The rows of the memory: the state itself, its copy during a probe, the plain run while its
#: retrials are followed, and from there on the states from which retrials have yet to start.
LIVE, BEFORE_PROBE, PLAIN_RUN, FIRST_WAITING = range(4)

#: The part of a state that is not the world's. `claimed` is the sum of the blocks' factors, and
#: `weight` the number of retrials that this one stands for.
PATH = np.dtype(
    [
        *((name, "f8") for name in ("until", "factor", "claimed", "weight")),
        ("period", "i8"),
        *((name, "?") for name in ("counting", "failed")),
    ],
    align=True,
)
#: The retrials that have yet to start from one state. Their thresholds are spread over a range.
BROOD = np.dtype([("lowest", "f8"), ("spacing", "f8"), ("size", "i8")])
#: The threshold of the plain run is 0. It is `parked` while its retrials are followed.
PROGRESS = np.dtype(
    [
        ("threshold", "f8"),
        *((name, "i8") for name in ("events", "plain_events", "run", "row", "waiting")),
        *((name, "?") for name in ("under_way", "parked", "ends_at_failure", "is_pilot")),
    ],
    align=True,
)


class Findings(NamedTuple):
    """What a pilot run gathers. Each has sums, and then sums of squares, along its first axis."""

    #: By (block, level): the weights of the probes that arrived there.
    arrivals: Any
    #: By rate reward and then by impulse reward: what single steps added.
    scores: Any


class Splitter(NamedTuple):
    path: Any
    #: By (block, level): the block's part of the factor.
    factors: Any
    #: By block: that part in the present state.
    claims: Any
    outlook: Outlook
    broods: Any
    #: Room for the timers that a probe has drawn.
    drawn: Any
    progress: Any
    sums: Sums
    first_failures: Any
    findings: Findings


def copy_state(memory: Any, source: int, target: int) -> None:
    """The memory is not a flat array, so the compiler knows that this may change any field."""
    for word in range(memory.shape[1]):
        memory[target, word] = memory[source, word]
