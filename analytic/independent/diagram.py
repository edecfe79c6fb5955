"""A decision diagram of a function of independent variables, and the chances that follow from it.

Each level belongs to a variable, and has a row for each node and a column for each outcome. For a
sum the nodes are the partial sums, so the diagram is then a convolution. No chance is subtracted.

See R. E. Bryant, Graph-based algorithms for Boolean function manipulation, IEEE Transactions on
Computers C-35 (1986) 677-691; and for the frequency W. G. Schneeweiss, Computing failure frequency,
MTBF & MTTR via mixed products of availabilities and unavailabilities, IEEE Transactions on
Reliability R-30 (1981) 362-363.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytic.accuracy import OutOfReachError
from analytic.budget import WorkBudget
from analytic.chains.chain import Indices
from analytic.law import Floats

Mask = NDArray[np.bool_]

#: The arcs, or pairs of arcs, at one level. Their chances take a few hundred megabytes.
_MOST_ARCS = 4_000_000
#: Up to so many rows, a dictionary tells them apart sooner than sorting does.
_FEW_ROWS = 40
TOO_LARGE = "the decision diagram that combines them is too large"


class DecisionDiagram(NamedTuple):
    """The function ignores the variables before `first`, and those after its last layer.

    In the methods, `first` is 0 and there is a layer for each variable. The `chances` have an array
    for each, with a row for each outcome. Any further axes are cases, which are kept apart.
    """

    first: int
    #: The node of the next layer to which each node and outcome leads. The last leads to a value.
    layers: Sequence[Indices]
    values: Floats

    @property
    def arcs(self) -> int:
        return sum(layer.size for layer in self.layers)

    def layer(self, level: int, outcomes: int) -> Indices:
        if 0 <= level - self.first < len(self.layers):
            return self.layers[level - self.first]
        nodes = 1 if level < self.first else len(self.values)
        return np.arange(nodes).repeat(outcomes).reshape(nodes, outcomes)

    def over(self, outcomes: Sequence[int]) -> "DecisionDiagram":
        """Returns the diagram with a layer for each variable, given their numbers of outcomes."""
        return DecisionDiagram(0, [self.layer(*own) for own in enumerate(outcomes)], self.values)

    def reaches(self, chances: Sequence[Floats]) -> list[Floats]:
        """Returns the chance of each node, layer by layer, and last that of each value."""
        reached = [np.ones((1, *chances[0].shape[1:]))]
        for layer, own in zip(self.layers, chances, strict=True):
            reached.append(_gathered(layer, reached[-1][:, None] * own))
        return reached

    def crossings(
        self, chances: Sequence[Floats], changes: Sequence[Indices], before: Mask, after: Mask
    ) -> list[Floats]:
        """Returns, for each change of one variable, the chance that the others make it critical.

        A change is a row of two outcomes. It is critical if it takes the function from a value that
        `before` marks to one that `after` marks.
        """
        pairs, links = np.zeros((0, 2), np.intp), []
        for layer, own in zip(self.layers, changes, strict=True):
            _check_size(len(pairs) * layer.shape[1] + len(layer) * len(own))
            carried, new = layer[pairs].transpose(0, 2, 1), layer[:, own]
            pairs, where = _distinct(np.concatenate([carried.reshape(-1, 2), new.reshape(-1, 2)]))
            old, fresh = np.split(where, [carried.size // 2])
            links.append((old.reshape(carried.shape[:2]), fresh.reshape(new.shape[:2])))
        is_critical = before[pairs[:, 0]] & after[pairs[:, 1]]
        ahead, found = np.multiply.outer(is_critical, np.ones(chances[0].shape[1:])), []
        steps = zip(links, chances, self.reaches(chances)[:-1], strict=True)
        for (old, fresh), weights, reached in reversed(list(steps)):
            found.append((ahead[fresh] * reached[:, None]).sum(axis=0))
            ahead = (ahead[old] * weights).sum(axis=1)
        return found[::-1]

    def joint_crossing(
        self, chances: Sequence[Floats], changes: Sequence[Indices], before: Mask, after: Mask
    ) -> Floats:
        """Returns the chance of a critical change, if all variables may change at one instant.

        Here the `chances` are those of the changes, among which are those that change nothing.
        """
        pairs, reached = np.zeros((1, 2), np.intp), np.ones((1, *chances[0].shape[1:]))
        for layer, own, weights in zip(self.layers, changes, chances, strict=True):
            _check_size(len(pairs) * len(own))
            pairs, where = _distinct(layer[pairs[:, None], own].reshape(-1, 2))
            reached = _gathered(where.reshape(len(reached), -1), reached[:, None] * weights)
        return np.asarray(reached[before[pairs[:, 0]] & after[pairs[:, 1]]].sum(axis=0))


def constant(value: float) -> DecisionDiagram:
    return DecisionDiagram(0, [], np.array([value]))


def variable(level: int, values: Floats) -> DecisionDiagram:
    """Returns the function that has these values for the outcomes of one variable."""
    distinct, where = np.unique(values, return_inverse=True)
    return DecisionDiagram(level, [where[None, :]], distinct)


def applied(
    function: Callable[..., float],
    operands: Sequence[DecisionDiagram],
    outcomes: Sequence[int],
    budget: WorkBudget,
) -> DecisionDiagram:
    """Returns the diagram of a function of the operands. The budget is in arcs."""
    varying = [operand for operand in operands if operand.layers]
    first = min((operand.first for operand in varying), default=0)
    stop = max((operand.first + len(operand.layers) for operand in varying), default=0)
    nodes, layers = np.zeros((1, len(operands)), np.intp), []
    for level in range(first, stop):
        budget.spend(_check_size(len(nodes) * outcomes[level]))
        own = (operand.layer(level, outcomes[level]) for operand in operands)
        children = np.array([layer[at].ravel() for layer, at in zip(own, nodes.T, strict=True)])
        nodes, where = _distinct(children.T)
        layers.append(where.reshape(-1, outcomes[level]))
    arguments = (operand.values[at].tolist() for operand, at in zip(operands, nodes.T, strict=True))
    values, merged = np.unique(list(map(function, *arguments)), return_inverse=True)
    for level in reversed(range(len(layers))):
        layers[level], merged = _distinct(merged[layers[level]])
    return DecisionDiagram(first, layers, values)


def _distinct(rows: Indices) -> tuple[Indices, Indices]:
    """Returns the distinct rows, and where each row is among those."""
    numbers: dict[tuple[int, ...], int] = {}
    if len(rows) > _FEW_ROWS and math.prod(sizes := (rows.max(axis=0) + 1).tolist()) < 2**62:
        keys = np.ravel_multi_index(tuple(rows.T), sizes)
        _, firsts, where = np.unique(keys, return_index=True, return_inverse=True)
        return rows[firsts], where
    found = [numbers.setdefault(tuple(row), len(numbers)) for row in rows.tolist()]
    return np.array(list(numbers), np.intp).reshape(-1, rows.shape[1]), np.array(found, np.intp)


def _gathered(targets: Indices, amounts: Floats) -> Floats:
    totals = np.zeros((targets.max() + 1, *amounts.shape[2:]))
    np.add.at(totals, targets, amounts)
    return totals


def _check_size(arcs: int) -> int:
    if arcs > _MOST_ARCS:
        raise OutOfReachError(TOO_LARGE)
    return arcs
