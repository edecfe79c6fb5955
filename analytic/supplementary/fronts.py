"""The times at which much happens at once, long after the start that decided it."""

import heapq
import math

import numpy as np

from analytic.supplementary.durations import Piece
from analytic.supplementary.trigger_graph import TriggerGraph

#: Later fronts belong to a cycle, and show as its oscillations.
_MOST_VISITS = 600
#: A less likely front is below the best accuracy of the method.
_LEAST_CHANCE = 1e-9
#: In blurs. The ripples further from a front change from grid to grid, like any other error.
_REACH = 3.0
#: A time is narrow if its standard deviation is less than this share of its mean.
_NARROW = 0.15


def fronts_of(graph: TriggerGraph, latest: float) -> list[Piece]:
    """The ends of clocks whose time from the start is narrow."""
    onward: dict[int, list[tuple[int, Piece]]] = {}
    for duration, chances in graph.links.items():
        pieces = duration.pieces()
        for source, target in np.argwhere(chances > _LEAST_CHANCE).tolist():
            chance = chances[source, target]
            onward.setdefault(source, []).extend(
                (target, piece._replace(chance=chance * piece.chance)) for piece in pieces
            )
    every = [piece for links in onward.values() for _, piece in links]
    # Sums of many broad times are narrow too, but they overlap and leave the curves smooth.
    longest = max((piece.mean for piece in every if _is_narrow(piece)), default=0.0)
    widest = (_NARROW * longest) ** 2
    waiting = [(-1.0, root, Piece(1.0, 0.0, 0.0, 0.0)) for root in set(graph.roots)]
    heapq.heapify(waiting)
    fronts = []
    for _ in range(_MOST_VISITS):
        if not waiting:
            break
        _, place, reached = heapq.heappop(waiting)
        for target, piece in onward.get(place, ()):
            sums = (before + more for before, more in zip(reached[1:], piece[1:], strict=True))
            front = Piece(reached.chance * piece.chance, *sums)
            is_in_time = front.mean < 2 * latest or is_blurred_at(front, latest)
            if is_in_time and front.chance > _LEAST_CHANCE and front.variance < widest:
                heapq.heappush(waiting, (-front.chance, target, front))
                if _is_narrow(front):
                    fronts.append(front)
    return fronts


def _is_narrow(piece: Piece) -> bool:
    return piece.blur > 0 and piece.variance < (_NARROW * piece.mean) ** 2


def is_blurred_at(front: Piece, time: float) -> bool:
    is_sharp = front.variance < front.blur / 2
    return is_sharp and time > 0 and abs(time - front.mean) < _REACH * math.sqrt(front.blur)
