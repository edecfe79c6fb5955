"""The terms by which a general law enters a formula. The first argument of each is its clock."""

import sympy

#: laplace(clock, s) is E[exp(-sT)], and laplace(clock, s, n) is its nth derivative in s.
LAPLACE = sympy.Function("laplace")
MEAN = sympy.Function("mean")
#: root(k, c1, …, cn) is the kth smallest root of s^n + c1*s^(n-1) + … + cn. It may be complex.
ROOT = sympy.Function("root")
#: Functions of the clock and a time, which stand only in integrals.
DENSITY, SURVIVAL = sympy.Function("density"), sympy.Function("survival")


class Clock(sympy.Symbol):
    """The name of a clock, which is no variable and differs from a parameter of that name."""

    @property
    def free_symbols(self) -> set[sympy.Basic]:
        return set()


def moment(clock: str, rate: sympy.Expr, order: int = 0) -> sympy.Expr:
    """Expresses E[T^order exp(-rate T)]."""
    if order == 0:
        return LAPLACE(Clock(clock), rate) if rate != 0 else sympy.S.One
    if (order, rate) == (1, 0):
        return MEAN(Clock(clock))
    return (-1) ** order * LAPLACE(Clock(clock), rate, order)


def as_derivative(term: sympy.Expr) -> tuple[str, sympy.Expr, int]:
    """Gives the clock, the rate and the order of a transform or, but for its sign, of a mean."""
    clock, *others = term.args
    if term.func == MEAN:
        return clock.name, sympy.S.Zero, 1
    return clock.name, others[0], int(others[1]) if others[1:] else 0


def without_means(expression: sympy.Expr) -> sympy.Expr:
    """Writes each mean as papers do: as minus the transform's derivative at 0."""
    return expression.xreplace({m: -LAPLACE(m.args[0], 0, 1) for m in expression.atoms(MEAN)})
