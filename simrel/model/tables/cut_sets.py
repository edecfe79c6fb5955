"""Finds the minimal cut sets of a structure: the least sets of blocks whose failure stops it."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

from simrel.errors import NoAnswerError
from simrel.model.parts import Parts
from simrel.model.syntax import Call, Name, Node, Number, Operations

Cuts = list[frozenset[str]]

#: More would be slow to find, and to weigh at every event.
_MOST_CUTS = 3000
#: The most unions that may be formed on the way.
_MOST_UNIONS = 20 * _MOST_CUTS
_TOO_MANY = f"The structure has too many cut sets; {_MOST_CUTS:,} is the most."


def cut_sets(parts: Parts, parameters: Mapping[str, float]) -> Cuts:
    """Raises NoAnswerError unless the structure joins blocks by `and`, `or` and `atleast`."""
    defined: dict[str, Cuts] = {}

    def of(node: Node) -> Cuts:
        match node:
            case Name(name) if name in parts.blocks:
                return [frozenset([name])]
            case Name(name) if name in parts.definitions:
                if name not in defined:
                    defined[name] = of(parts.definitions[name])
                return defined[name]
            case Operations(first, rest) if {sign for sign, _ in rest} in ({"and"}, {"or"}):
                terms = [of(term) for term in (first, *(term for _, term in rest))]
                return _at_least(1 if rest[0][0] == "and" else len(terms), terms)
            case Call(function="atleast", positional=[least, *conditions]):
                needed = parameters.get(least.name) if isinstance(least, Name) else None
                needed = least.value if isinstance(least, Number) else needed
                if needed is not None and needed in range(1, len(conditions) + 1):
                    return _at_least(len(conditions) - int(needed) + 1, [*map(of, conditions)])
        raise NoAnswerError("Splitting needs bare blocks joined by `and`, `or` and `atleast`.")

    return sorted(of(parts.structure), key=sorted)


def _at_least(failures: int, terms: Sequence[Cuts]) -> Cuts:
    """Returns the cuts that fail at least so many of the terms."""
    if failures == 1:
        return _minimal(cut for term in terms for cut in term)
    by_count: list[Cuts] = [[frozenset()], *([] for _ in range(failures))]
    for position, term in enumerate(terms):
        fewest_useful = max(failures - (len(terms) - position - 1), 1)
        for count in range(failures, fewest_useful - 1, -1):
            if len(by_count[count - 1]) * len(term) > _MOST_UNIONS:
                raise NoAnswerError(_TOO_MANY)
            unions = [first | second for first, second in product(by_count[count - 1], term)]
            by_count[count] = _minimal([*by_count[count], *unions])
    return by_count[failures]


def _minimal(cuts: Iterable[frozenset[str]]) -> Cuts:
    kept: Cuts = []
    for cut in sorted(set(cuts), key=len):
        if not any(other < cut for other in kept):
            kept.append(cut)
        if len(kept) > _MOST_CUTS:
            raise NoAnswerError(_TOO_MANY)
    return kept
