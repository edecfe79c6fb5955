"""Keeps names from a model from acting on whatever shows them."""


def printable(text: str) -> str:
    """Spells out control characters, such as a terminal's escape codes, as Python writes them."""
    return "".join(
        character if character.isprintable() else ascii(character)[1:-1] for character in text
    )
