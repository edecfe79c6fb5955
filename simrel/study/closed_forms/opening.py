"""Lists a model's states at values where no speed or chance is 0 by accident."""

from collections.abc import Collection, Iterable

from simrel.errors import NoAnswerError, StateError
from simrel.model.description import Description
from simrel.model.expressions import needed_for
from simrel.model.resolved import ResolvedModel
from simrel.model.structural import structural_parameters
from simrel.model.syntax import names_in
from simrel.study.closed_forms.chain import Listing, Terms
from simrel.study.closed_forms.moving import moved_model
from simrel.study.closed_forms.reading import SymbolicModel

_CLOSES = "a speed or a chance is 0 then, and other values give no formula"


class Listings:
    """The listings that some measures need: of all states, and of those until a failure."""

    def __init__(
        self, symbolic: SymbolicModel, opened: ResolvedModel, wanted: Collection[str]
    ) -> None:
        derived = needed_for(wanted, opened.measures.derived)
        measures = {*wanted, *(name for tree in derived.values() for name in names_in(tree))}
        measures -= {*derived, *opened.parameters}
        of_lives = {"mtsf", "ttf_sd"} if opened.measures.is_later("ttf_sd") else {"mtsf"}
        self.opened, self._symbolic = opened, symbolic
        self._found: dict[bool, Listing | NoAnswerError] = {}
        for until_failure in sorted({name in of_lives for name in measures}):
            try:
                self._found[until_failure] = Listing(symbolic, opened, until_failure, measures)
            except NoAnswerError as error:
                self._found[until_failure] = error
        self.listed = [own for own in self._found.values() if isinstance(own, Listing)]

    def of(self, until_failure: bool) -> Listing:
        if isinstance(found := self._found[until_failure], NoAnswerError):
            raise found
        return found

    def widest(self) -> Listing:
        """Lists all states if it can, even for an MTSF, since their numbers go by that listing."""
        try:
            if False in self._found:
                return self.of(until_failure=False)
            return Listing(self._symbolic, self.opened, False, ())
        except (NoAnswerError, StateError):
            if True not in self._found:
                raise
            return self.of(until_failure=True)

    def terms(self) -> Terms:
        terms = Terms(set(), set(), set())
        for listing in self.listed:
            for known, more in zip(terms, listing.terms(), strict=True):
                known |= more
        return terms

    def closing_parameters(self) -> set[str]:
        if not self.opened.state_expressions:
            return set()
        return {name for listing in self.listed for name in listing.closing_parameters()}


def open_and_list(
    description: Description, model: ResolvedModel, overridden: Iterable[str], wanted: list[str]
) -> tuple[SymbolicModel, Listings]:
    """Moves each parameter that closes a branch or stops a clock. One that cannot move is held."""
    held = structural_parameters(description, model, wanted)
    while True:
        symbolic = SymbolicModel(description, model, overridden, held)
        listings, tried = Listings(symbolic, symbolic.opened, wanted), set[str]()
        while (closing := listings.closing_parameters()) - tried:
            other = moved_model(
                description, listings.opened, symbolic.parameters, sorted(closing - tried)
            )
            wider, tried = Listings(symbolic, other.uncoupled(), wanted), tried | closing
            if len(wider.listed) < len(listings.listed):
                break
            listings = wider
        if not closing:
            return symbolic, listings
        held |= dict.fromkeys(sorted(closing), _CLOSES)
