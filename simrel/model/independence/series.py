"""Finds independent parts such that the plant first fails when any one of them does."""

from collections.abc import Iterator

from simrel.model.independence.division import Part, can_be_down
from simrel.model.independence.links import Links, can_be_divided
from simrel.model.independence.submodels import Submodels, likeness_of
from simrel.model.parts import NEVER, Parts
from simrel.model.plants.dependencies import names_behind
from simrel.model.resolved import ResolvedModel
from simrel.model.syntax import Call, Name, Node, Operations, joined, operands_of


def parts_in_series(model: ResolvedModel) -> list[Part] | None:
    """Returns the parts that can fail the model, or None if it has to be taken whole."""
    if not can_be_divided(model):
        return None
    parts = model.parts
    resting = {name: block for name, block in parts.blocks.items() if can_be_down(model, block)}
    # A plant that is never merely down does not stop before its first failure.
    links = Links(parts, pauses=bool(resting) or parts.down != NEVER)
    owners = (owner for name, block in resting.items() for owner in (name, *block.kinds))
    raised = {*resting, *(f"{owner}.good" for owner in owners)}
    terms = [(term, links.behind(names_behind([term], parts))) for term in _terms(parts)]
    if not all(members and _only_gains(term, raised, parts) for term, members in terms):
        return None
    for _, members in terms:
        links.join(members)
    if len(links.groups()) == 1:
        return None
    structures: dict[str, list[Node]] = {}
    for term, members in terms:
        structures.setdefault(links.leader(members[0]), []).append(term)
    submodels = Submodels(model, links)
    found = {name: submodels.of(name, joined("and", own)) for name, own in structures.items()}
    return [Part(submodels.groups[name][0], own, likeness_of(own)) for name, own in found.items()]


def _terms(parts: Parts) -> Iterator[Node]:
    """Yields conditions that must all hold for the structure to hold."""
    waiting, seen = [parts.structure], set[str]()
    while waiting:
        match term := waiting.pop():
            case Operations(_, (("and", _), *_)):
                waiting += reversed(operands_of(term))
            case Name(name) if name in parts.definitions:
                waiting += [] if name in seen else [parts.definitions[name]]
                seen.add(name)
            case _:
                yield term


def _only_gains(term: Node, raised: set[str], parts: Parts) -> bool:
    """Tells whether a condition that holds is sure to hold if these quantities are raised.

    Otherwise one part's maintenance could turn another's stop into a failure.
    """

    def is_untouched(tree: Node) -> bool:
        return not raised or raised.isdisjoint(names_behind([tree], parts))

    match term:
        case _ if is_untouched(term):
            return True
        case Name(name):
            return name in raised
        case Operations(Name(name), ((">=" | ">", least),)):
            return name in raised and is_untouched(least)
        case Operations(_, (("and" | "or", _), *_)):
            return all(_only_gains(own, raised, parts) for own in operands_of(term))
        case Call("atleast", (least, *others)):
            return is_untouched(least) and all(_only_gains(own, raised, parts) for own in others)
    return False
