"""Plans an elimination: an order that keeps it sparse, in blocks that BLAS can work on.

The order is that of J. W. H. Liu, Modification of the minimum-degree algorithm by multiple
elimination, ACM Transactions on Mathematical Software 11 (1985) 141-153.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from analytic.chains.chain import Indices

#: Up to this size, ordering costs more than it saves.
_ONE_FRONT = 400
#: About half a minute on one core, and about a gigabyte.
_MOST_OPERATIONS = 1e12
_MOST_ENTRIES = 9e7
_WIDEST_FRONT = 7000
#: A block may have this many states whatever its zeros, and otherwise this share of zeros.
_SMALL_BLOCK = 48
_ZERO_SHARE = 0.1
#: With more states than this equally far from the first, even ordering takes minutes.
_WIDEST_LEVEL = 15_000


class Front(NamedTuple):
    """States eliminated together. All numbers are positions in the plan's order."""

    pivots: Indices
    #: The later states whose weights change.
    boundary: Indices
    #: How many earlier fronts hand their remainder to this one: the latest that are not yet taken.
    children: int


class Plan(NamedTuple):
    order: Indices
    fronts: list[Front]
    operations: float


@dataclass
class _Block:
    pivots: list[int]
    #: The entries below the diagonal that are not known to be zero.
    entries: int
    children: list["_Block"] = field(default_factory=list)
    boundary: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))


def plan_elimination(weights: sparse.csr_array) -> Plan | None:
    """The order and the fronts, or None if elimination would take too much time or memory."""
    size = weights.shape[0]
    if size <= _ONE_FRONT:
        states = np.arange(size)
        return Plan(states, [Front(states, states[:0], 0)], size**3)
    graph = (weights + weights.T).tocsr()
    graph.data[:] = 1
    order = _minimum_degree_order(graph)
    if order is None:
        return None
    return _find_fronts(order, sparse.triu(graph[order][:, order], 1, format="csr"))


def _minimum_degree_order(graph: sparse.csr_array) -> Indices | None:
    from scipy.sparse.linalg import spilu

    # A state linked to very many others makes the search quadratic, and belongs last anyway.
    is_hub = np.diff(graph.indptr) > 3 * np.sqrt(graph.shape[0])
    ordinary = np.flatnonzero(~is_hub)
    if not len(ordinary):
        return np.flatnonzero(is_hub)
    graph = graph[ordinary][:, ordinary]
    if _is_tangled(graph):
        return None
    # scipy offers SuperLU's ordering only with a factorisation; this one drops every entry.
    factors = spilu(
        (1e-9 * graph + sparse.eye_array(len(ordinary))).tocsc(),
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.concatenate([ordinary[np.argsort(factors.perm_c)], np.flatnonzero(is_hub)])


def _is_tangled(graph: sparse.csr_array) -> bool:
    """Whether the graph is very wide and, unlike a tree, has many cycles."""
    size = graph.shape[0]
    if size <= _WIDEST_LEVEL or graph.nnz - graph.diagonal().sum() < 3 * size:
        return False
    distances = csgraph.dijkstra(graph, indices=0, unweighted=True)
    return bool(np.bincount(distances[np.isfinite(distances)].astype(int)).max() > _WIDEST_LEVEL)


def _find_fronts(order: Indices, upper: sparse.csr_array) -> Plan | None:
    """Eliminates on the pattern alone, and joins a block to its parent if that adds few zeros."""
    starts, neighbours = upper.indptr.tolist(), upper.indices.tolist()
    waiting: dict[int, list[tuple[set[int], _Block]]] = {}
    roots = []
    operations = entries = 0
    for state in range(len(order)):
        children = sorted(waiting.pop(state, []), key=lambda child: -len(child[0]))
        # The largest child's set is reused, since copying would cost as much as the fill.
        linked = children[0][0] if children else set()
        for boundary, _ in children:
            boundary.discard(state)
        own = neighbours[starts[state] : starts[state + 1]]
        added = set(own).union(*(boundary for boundary, _ in children[1:])) - linked
        degree = len(linked) + len(added)
        block = _Block([state], degree)
        for boundary, child in children:
            _adopt(block, child, degree, boundary, state)
        linked |= added
        operations, entries = operations + 2 * degree**2, entries + degree
        if operations > _MOST_OPERATIONS or entries > _MOST_ENTRIES or degree > _WIDEST_FRONT:
            return None
        if linked:
            waiting.setdefault(min(linked), []).append((linked, block))
        else:
            roots.append(block)
    return Plan(order, _children_first(roots), operations)


def _adopt(block: _Block, child: _Block, degree: int, boundary: set[int], state: int) -> None:
    count = len(block.pivots) + len(child.pivots)
    stored = count * degree + count * (count - 1) // 2
    if count <= _SMALL_BLOCK or block.entries + child.entries >= (1 - _ZERO_SHARE) * stored:
        block.pivots = child.pivots + block.pivots
        block.entries += child.entries
        block.children += child.children
    else:
        child.boundary = np.sort(np.array([state, *boundary], dtype=np.intp))
        block.children.append(child)


def _children_first(roots: list[_Block]) -> list[Front]:
    fronts = []
    while roots:
        block = roots.pop()
        fronts.append(Front(np.sort(block.pivots), block.boundary, len(block.children)))
        roots += block.children
    return fronts[::-1]
