"""Writes closed forms as text in the grammar of model files, as LaTeX or as JSON."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import count

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from simrel.escaping import printable
from simrel.model.syntax import MAX_DEPTH, MAX_LENGTH
from simrel.study.claims.notation import DOTTED_NAME
from simrel.study.closed_forms import ClosedForms

#: A sum this long is given a name if several measures have it.
_WORTH_A_NAME = 60
#: Well inside the grammar's limits, so that signs and brackets need no counting.
_LONGEST, _DEEPEST = MAX_LENGTH // 2, MAX_DEPTH // 3
#: Room for a name such as D1, however many parts there are.
_NAME_LENGTH = 8
_GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|iota|kappa|[lL]ambda|mu|nu|[xX]i|Pi"
    "|rho|[sS]igma|tau|[uU]psilon|[pP]hi|chi|[pP]si|[oO]mega"
)
_ESCAPES = {c: "\\" + c for c in "_#$%&{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
}


def as_text(found: ClosedForms) -> str:
    lines = [f"# {printable(note)}" for note in _notes(found)]
    for name, expression in _definitions(found):
        line = f"{name} = {_text(expression)}"
        # A state or a clock may have a name that no formula can have.
        lines.append(line if re.fullmatch(DOTTED_NAME, name) else f"# {printable(line)}")
    return "\n".join(lines)


def as_latex(found: ClosedForms) -> str:
    definitions = _definitions(found)
    names = _latex_names({s for _, expression in definitions for s in expression.free_symbols})
    printer = _LatexPrinter({"symbol_names": names})
    lines = [f"% {printable(note)}" for note in _notes(found)]
    for name, expression in definitions:
        left = names.get(sympy.Symbol(name)) or _upright(name)
        lines.append(rf"\[ {left} = {printer.doprint(expression)} \]")
    return "\n".join(lines)


def as_json(found: ClosedForms) -> str:
    texts = {name: _text(expression) for name, expression in _definitions(found)}
    held = {n: {"value": _text(value), "reason": why} for n, (value, why) in found.held.items()}
    content = {
        "model": found.model,
        "held": held,
        "definitions": {name: text for name, text in texts.items() if name not in found.formulas},
        "formulas": {name: texts.get(name) for name in found.formulas},
        "refusals": found.refusals,
        "notes": _notes(found),
    }
    return json.dumps(content, indent=1)


WRITERS: dict[str, Callable[[ClosedForms], str]] = {
    "text": as_text,
    "latex": as_latex,
    "json": as_json,
}


def _notes(found: ClosedForms) -> list[str]:
    notes = [f"{found.model}: closed forms, checked against the numerical solution."]
    notes += [f"Held at {n} = {_text(value)}: {why}." for n, (value, why) in found.held.items()]
    if found.has_chances:
        notes.append(
            "Changing a chance to exactly 0 or 1 may change a formula: use --set for that."
        )
    if found.has_speeds:
        notes.append("Changing a speed to exactly 0 may change a formula: use --set for that.")
    notes += [f"{name} is infinite." for name, f in found.formulas.items() if f == sympy.oo]
    notes += [f"{name} is undefined for this model." for name in found.undefined]
    return notes + [f"No formula for {name}: {why}" for name, why in found.refusals.items()]


def _definitions(found: ClosedForms) -> list[tuple[str, sympy.Expr]]:
    """The finite formulas, after the parts of them that have been given names."""
    formulas = {name: f for name, f in found.formulas.items() if f != sympy.oo}
    parts = _Parts(formulas.values(), found.names)
    short = [(name, parts.shorten(expression)[0]) for name, expression in formulas.items()]
    return parts.named + short


class _Parts:
    """Names the sums that formulas share, and whatever is too long or deep for one line."""

    def __init__(self, formulas: Iterable[sympy.Expr], taken: frozenset[str]) -> None:
        self.named: list[tuple[str, sympy.Expr]] = []
        self._uses = Counter(part for formula in formulas for part in formula.atoms(sympy.Add))
        # D_1 would look the same as D1 in LaTeX.
        alike = {name.replace("_", "") for name in taken}
        self._names = (name for n in count(1) if (name := f"D{n}") not in alike)
        self._shortened: dict[sympy.Expr, tuple[sympy.Expr, int, int]] = {}

    def shorten(self, expression: sympy.Expr) -> tuple[sympy.Expr, int, int]:
        """The expression with names in it, and about how long and deep it then is."""
        if not expression.args:
            return expression, len(_text(expression)), 0
        if expression not in self._shortened:
            self._shortened[expression] = self._rebuild(expression)
        return self._shortened[expression]

    def _rebuild(self, expression: sympy.Expr) -> tuple[sympy.Expr, int, int]:
        operands: list[sympy.Expr] = []
        length = depth = 0
        for operand, size, nesting in map(self.shorten, expression.args):
            if length + size > _LONGEST and len(operands) > 1:
                operands, length = [self._name(expression.func(*operands))], _NAME_LENGTH
            operands.append(operand)
            length, depth = length + size + 3, max(depth, nesting + 1)
        same = tuple(operands) == expression.args
        rebuilt = expression if same else expression.func(*operands)
        shared = self._uses[expression] > 1 and length > _WORTH_A_NAME
        if shared or length > _LONGEST // 2 or depth >= _DEEPEST:
            return self._name(rebuilt), _NAME_LENGTH, 0
        return rebuilt, length, depth

    def _name(self, expression: sympy.Expr) -> sympy.Symbol:
        self.named.append((next(self._names), expression))
        return sympy.Symbol(self.named[-1][0])


class _TextPrinter(StrPrinter):
    def _print_Exp1(self, expression: sympy.Expr) -> str:
        return "exp(1)"


class _LatexPrinter(LatexPrinter):
    """Writes exp(x) in place of a power of e, since a parameter may be called e."""

    def _print_Exp1(self, expression: sympy.Expr, exp: str | None = None) -> str:
        return r"\exp(1)"

    def _print_ExpBase(self, expression: sympy.Expr, exp: str | None = None) -> str:
        power = "" if exp is None else f"^{{{exp}}}"
        return rf"\exp\left({self._print(expression.args[0])}\right){power}"


def _text(expression: sympy.Expr) -> str:
    return str(_TextPrinter().doprint(expression)).replace("**", "^")


def _latex_names(symbols: set[sympy.Symbol]) -> dict[sympy.Symbol, str]:
    """Names that would look alike, such as theta1 and θ1, are both left as they are written."""
    names = {symbol: _latex_name(symbol.name) for symbol in symbols}
    uses = Counter(names.values())
    return {s: name if uses[name] == 1 else _upright(s.name) for s, name in names.items()}


def _latex_name(name: str) -> str:
    parts = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_(\w+))?", name)
    if not parts:
        return _upright(name)
    letter = parts[1]
    if len(letter) == 1 and (
        greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    ):
        spelt = greek[2].lower().replace("lamda", "lambda")
        letter = spelt if greek[1] == "SMALL" else spelt.title()
    if _GREEK.fullmatch(letter):
        letter = "\\" + letter
    elif len(letter) > 1 or not letter.isascii():
        return _upright(name)
    index = parts[2] or (parts[3] and _upright(parts[3]))
    return f"{letter}_{{{index}}}" if index else letter


def _upright(name: str) -> str:
    return r"\textrm{" + "".join(_ESCAPES.get(c, c) for c in printable(name)) + "}"
