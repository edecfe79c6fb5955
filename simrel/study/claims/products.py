"""Supplies the signs of implied products, and refuses a product whose extent is in doubt."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from simrel.errors import InputError
from simrel.study.claims.terms import two_readings

BRACKETS = {"(": ")", "[": "]", "{": "}"}


class Word(Enum):
    NUMBER = auto()
    NAME = auto()
    #: The e of e^x.
    EULER = auto()
    FUNCTION = auto()
    SIGN = auto()
    #: The sign that an implied product leaves out.
    IMPLIED = auto()


class Token(NamedTuple):
    word: Word
    text: str
    #: Its place in the expression.
    start: int
    end: int

    def is_sign(self, *signs: str) -> bool:
        return self.word is Word.SIGN and self.text in signs

    @property
    def ends_operand(self) -> bool:
        return self.word in (Word.NUMBER, Word.NAME) or self.is_sign(*BRACKETS.values())

    def plain(self) -> list[tuple[str, str]]:
        """Gives the tokens that the parser of models' expressions would make of this one."""
        if self.word is Word.EULER:
            return [("name", "exp"), ("sign", "("), ("number", "1"), ("sign", ")")]
        if self.word in (Word.SIGN, Word.IMPLIED):
            closing = ")" if self.text in BRACKETS.values() else self.text
            return [("sign", "(" if self.text in BRACKETS else closing)]
        return [("number" if self.word is Word.NUMBER else "name", self.text)]


def with_products(tokens: Sequence[Token], text: str) -> list[Token]:
    """Returns the tokens of `text`, with a sign between any two operands that have none."""
    complete: list[Token] = []
    for token in tokens:
        last = complete[-1] if complete else None
        if last and last.word is Word.FUNCTION and not token.is_sign(*BRACKETS):
            raise InputError(f"put brackets around what follows {text[last.start : last.end]}.")
        if last and last.ends_operand and (token.word is not Word.SIGN or token.is_sign(*BRACKETS)):
            if token.word is Word.NUMBER:
                # Text copied from a paper loses the raising of its powers.
                before = text[: last.end].split()[-1]
                raise two_readings(
                    text[last.end - len(before) : token.end],
                    *(before + sign + token.text for sign in "*^"),
                )
            complete.append(Token(Word.IMPLIED, "*", last.end, token.start))
        complete.append(token)
    expression = _Expression(complete, text)
    for index, token in enumerate(complete):
        if token.word is Word.IMPLIED:
            expression.check_product(index)
    return complete


class _Expression:
    def __init__(self, tokens: Sequence[Token], text: str) -> None:
        self._tokens, self._text = tokens, text
        #: The other bracket of each pair.
        self._partners: dict[int, int] = {}
        unclosed: list[int] = []
        for index, token in enumerate(tokens):
            if token.is_sign(*BRACKETS):
                unclosed.append(index)
            elif token.is_sign(*BRACKETS.values()):
                if not unclosed:
                    raise InputError(f"{token.text!r} closes no bracket.")
                opening = unclosed.pop()
                if token.text != (wanted := BRACKETS[tokens[opening].text]):
                    raise InputError(f"expected {wanted!r} but found {token.text!r}.")
                self._partners |= {opening: index, index: opening}
        if unclosed:
            raise InputError(f"expected {BRACKETS[tokens[unclosed[-1]].text]!r} but found the end.")

    def check_product(self, implied: int) -> None:
        """Refuses a product that may or may not be all in a divisor or an exponent."""
        sign = self._sign_before(implied)
        if self._is(sign, "^") and self._may_be_in_exponent(sign, implied):
            raise self._doubt(sign, implied)
        while self._is(sign, "^"):
            sign = self._sign_before(sign)
        if self._is(sign, "/"):
            raise self._doubt(sign, implied)

    def _is(self, index: int, *signs: str) -> bool:
        return 0 < index < len(self._tokens) and self._tokens[index].is_sign(*signs)

    def _start(self, after: int) -> int:
        """Returns the index at which the operand before this index begins."""
        start = max(self._partners.get(after - 1, after - 1), 0)
        return start - 1 if start and self._tokens[start - 1].word is Word.FUNCTION else start

    def _sign_before(self, after: int) -> int:
        """Returns the index of the operator before the operand that ends here, or -1."""
        sign = self._start(after) - 1
        while sign > 0 and self._is(sign, "+", "-") and not self._tokens[sign - 1].ends_operand:
            sign -= 1
        return min(sign, after - 1)

    def _may_be_in_exponent(self, power: int, implied: int) -> bool:
        exponent, gap = self._tokens[implied - 1], self._tokens[implied]
        is_exponential = self._tokens[power - 1].word is Word.EULER
        if exponent.word is Word.SIGN or (exponent.word is Word.NUMBER and not is_exponential):
            return False
        return gap.start == gap.end or is_exponential or self._is(power + 1, "-")

    def _doubt(self, sign: int, implied: int) -> InputError:
        tokens, last = self._tokens, implied
        while last + 1 < len(tokens) and (
            tokens[last + 1].word is not Word.SIGN
            or self._is(last + 1, "^", *BRACKETS)
            or self._is(last, "^")
        ):
            last = max(last + 1, self._partners.get(last + 1, 0))
        first = self._start(sign)
        while self._is(first - 1, "^"):
            first = self._start(first - 1)
        start, end = tokens[first].start, tokens[last].end
        head = self._text[start : tokens[sign].end]
        near = self._text[tokens[sign].end : tokens[implied].start].strip()
        far = self._text[tokens[implied].end : end]
        return two_readings(self._text[start:end], f"{head}({near} {far})", f"({head}{near}) {far}")
