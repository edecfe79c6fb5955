"""Numbers the nodes of a search in the order in which they are found."""

from typing import TypeVar

T = TypeVar("T")


class Numbering(list[T]):
    """A list without repeats. A loop over it also meets the items that are added on the way."""

    def __init__(self) -> None:
        self.numbers: dict[T, int] = {}

    def number(self, item: T) -> int:
        """The item's index in the list, to which it is added if it is new."""
        if (number := self.numbers.setdefault(item, len(self))) == len(self):
            self.append(item)
        return number
