"""Which states of a small graph lead to which. A graph gives the targets of each state."""

from collections.abc import Iterable, Mapping

Graph = Mapping[int, Iterable[int]]


def closed_classes(graph: Graph) -> list[list[int]]:
    """Gives the sets of states that are never left, and in which each leads to every other."""
    reach = _reach(graph)
    return [members for members in _classes(reach) if len(reach[members[0]]) == len(members)]


def classes_in_order(graph: Graph) -> list[list[int]]:
    """Gives the sets of states that lead to each other, each before those that it leads to."""
    reach = _reach(graph)
    return sorted(_classes(reach), key=lambda members: -len(reach[members[0]]))


def _reach(graph: Graph) -> dict[int, set[int]]:
    reach = {}
    for start in graph:
        seen, frontier = {start}, {start}
        while frontier:
            frontier = {target for index in frontier for target in graph[index]} - seen
            seen |= frontier
        reach[start] = seen
    return reach


def _classes(reach: Mapping[int, set[int]]) -> list[list[int]]:
    mutual = {
        start: sorted(index for index in seen if start in reach[index])
        for start, seen in reach.items()
    }
    return [members for start, members in mutual.items() if start == members[0]]
