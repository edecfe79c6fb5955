"""The many ways to type one sign or name, as text pasted from a paper has them."""

import re
import unicodedata
from collections.abc import Iterable

NAME = r"[^\W\d]\w*"

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u2002\u2003", " ")
    | dict.fromkeys("\u200b\u00ad\ufeff", "")
)
_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")
_QUOTED = re.compile("""('[^']*'|"[^"]*")""")
_NAME = re.compile(rf"(?<![\w.]){NAME}(\s*=)?")


def plain_signs(text: str) -> str:
    return text.translate(_SIGNS)


def plain_name(name: str) -> str:
    """The micro sign becomes mu, and italic letters and subscripts become ordinary ones."""
    return unicodedata.normalize("NFKC", plain_signs(name)).strip()


def spelt_out(name: str) -> str:
    """With Greek letters by their names."""
    letters = []
    for letter in plain_name(name):
        words = unicodedata.name(letter, "").split()
        greek = words[-1].replace("LAMDA", "LAMBDA") if words[:1] == ["GREEK"] else ""
        letters.append((greek.lower() if letter.islower() else greek.title()) or letter)
    return "".join(letters)


def known_as(name: str, known: Iterable[str]) -> str | None:
    """The one known name that this is, or that it is but for Greek, letter case and spaces."""
    names = list(known)
    if name in names:
        return name
    for fold in (spelt_out, lambda word: spelt_out(word).lower().replace(" ", "_")):
        folded = fold(name)
        if alike := [other for other in names if fold(other) == folded]:
            return alike[0] if len(alike) == 1 else None
    return None


class Speller:
    """Rewrites expressions and laws with plain signs, and names as the model defines them."""

    def __init__(self, defined: Iterable[str]) -> None:
        self._defined = set(defined)
        self._by_spelling = {spelt_out(name): name for name in sorted(self._defined)} | {"pi": "pi"}

    def __call__(self, text: str) -> str:
        parts = _QUOTED.split(text if _QUOTED.search(text) else plain_signs(text))
        parts[::2] = map(self._tidy, parts[::2])
        return "".join(parts).strip()

    def _tidy(self, text: str) -> str:
        if not text.isascii():
            text = _RAISED.sub(lambda raised: f"^({raised[0]})", text)
            text = plain_signs(unicodedata.normalize("NFKC", plain_signs(text)))
        return _NAME.sub(self._respell, text)

    def _respell(self, found: re.Match[str]) -> str:
        word = found[0]
        if found[1]:
            return spelt_out(word)
        return word if word in self._defined else self._by_spelling.get(spelt_out(word), word)
