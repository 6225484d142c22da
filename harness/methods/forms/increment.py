"""Forms that keep a scheme's own recurrence, but carry it out on smaller numbers."""

from harness.errors import InputError
from harness.methods.expression import Expr, H, Name, Product, Quotient, Slope, Sum, U, weighted_sum
from harness.methods.program import CARRY_OUT, COARSE_ERROR, ERROR, RESULT, Line, Program, Ref
from harness.methods.scheme import Scheme, require_explicit


def increment_form(scheme: Scheme, name: str) -> Scheme:
    """The recurrence on y − u, so that each line rounds a number of the size of h·f."""
    return Scheme(name, _Rewriter(scheme.program, differenced=False).lines)


def differenced_increment_form(scheme: Scheme, name: str) -> Scheme:
    """The recurrence on y − u − c·h·f(u): as accurate as `differenced`, at about the scheme's own cost."""
    return Scheme(name, _Rewriter(scheme.program, differenced=True).lines)


def compensated(scheme: Scheme, name: str) -> Scheme:
    """The scheme with Kahan's summation: what the update rounds away is added to the next step's values."""
    program = scheme.program
    if program.carry is not None:
        return scheme.renamed(name)
    result = program.values[program.result]
    if result.weight != 1 or result.c == 0:
        raise InputError(
            f"{scheme.name} does not add an increment to u, so none can be compensated. Audit it."
        )
    updates = [line.expr for line in scheme.lines if line.name == RESULT]
    if len(updates) > 1 or _increment(updates[0]) is None:
        require_explicit(scheme, "Compensating a result that is not u + increment")
        return compensated(increment_form(scheme, name), name)
    # A stage that other lines build on would hand them the carry a second time.
    built_on = {program.values[m].label.partition("#")[0] for value in program.values for m, _ in value.terms}
    total, carry = Name(_unused("du", {line.name for line in scheme.lines})), Name("carry")
    lines = []
    for line in scheme.lines:
        change = _increment(line.expr)
        if change is not None and line.name == RESULT:
            lines += [Line(total.name, change + carry), Line(RESULT, U + total)]
            lines.append(Line(CARRY_OUT, total - (Name(RESULT) - U)))
        elif change is not None and line.name not in built_on:
            lines.append(Line(line.name, U + (change + carry)))
        else:
            lines.append(line)
    return Scheme(name, lines)


def _increment(expr: Expr) -> Expr | None:
    """The Δ of u + Δ."""
    is_update = isinstance(expr, Sum) and len(expr.terms) == 2 and expr.terms[0] == (False, U)
    return Sum(expr.terms[1:]) if isinstance(expr, Sum) and is_update else None


class _Rewriter:
    """Splits each value into weight·u, c·h·f(u) if `differenced`, and a remainder that the lines compute."""

    def __init__(self, program: Program, differenced: bool) -> None:
        self.lines: list[Line] = []
        self._program = program
        outputs = {program.result: RESULT, program.error: ERROR, program.coarse_error: COARSE_ERROR}
        self._taken = {"u", "carry", CARRY_OUT, *outputs.values()}
        self._remainder: dict[int, Expr | None] = {0: None, program.carry or 0: None}
        self._whole = {0: U}
        first = program.evaluations[0]
        self._first = self._slope(first) if differenced and program.values[first].argument == 0 else None
        needed = program.feeding(program.result, *program.estimates, *program.evaluations)
        states = set(program.arguments)
        for j, value in enumerate(program.values):
            if value.argument is not None:
                self._evaluate(j)
            elif value.expr is not None and j in needed:
                rest = self._without_u(value.expr)
                is_estimate = j in (program.error, program.coarse_error)
                self._remainder[j] = rest if is_estimate else self._line(f"d_{value.label}", rest)
                if j in outputs or j in states:
                    self._whole[j] = Name(outputs.get(j) or self._fresh(value.label))
                    self.lines.append(Line(self._whole[j].name, self._restored(j)))

    def _slope(self, j: int) -> Slope:
        value = self._program.values[j]
        argument = value.argument or 0
        implied = value.time == self._program.values[argument].c and value.offset is None
        return Slope(self._whole[argument].name, None if implied else value.time, value.offset)

    def _evaluate(self, j: int) -> None:
        # A line of its own keeps the evaluations in their order, and keeps one that no weight calls for.
        slope = self._slope(j)
        change = slope if self._first in (None, slope) else slope - (self._first or slope)
        named = self._line(f"k{self._program.evaluations.index(j) + 1}", change)
        self._remainder[j] = None if slope == self._first else named

    def _line(self, label: str, expr: Expr | None) -> Expr | None:
        if expr is None or isinstance(expr, Name):
            return expr
        self.lines.append(Line(self._fresh(label), expr))
        return Name(self.lines[-1].name)

    def _fresh(self, label: str) -> str:
        name = _unused(label.replace("#", "_"), self._taken)
        self._taken.add(name)
        return name

    def _restored(self, j: int) -> Expr:
        value, change = self._program.values[j], self._remainder[j]
        if self._first is not None and value.c != 0:
            leading = (H if value.c == 1 else value.c * H) * self._first
            change = leading if change is None else leading + change
        whole = weighted_sum([(value.weight, U), (change is not None, change or U)])
        return 0 * U if whole is None else 1 * whole if isinstance(whole, Name) else whole

    def _without_u(self, node: Expr) -> Expr | None:
        """The expression on the remainders of its values; None if they are all zero."""
        if isinstance(node, Ref):
            # A value that is not needed enters only with a weight that cancels.
            return self._remainder.get(node.index)
        if isinstance(node, Sum):
            kept = [
                (minus, rest) for minus, term in node.terms if (rest := self._without_u(term)) is not None
            ]
            return kept[0][1] if len(kept) == 1 and not kept[0][0] else Sum(tuple(kept)) if kept else None
        if isinstance(node, Quotient):
            return None if (left := self._without_u(node.left)) is None else Quotient(left, node.right)
        if isinstance(node, Product):
            first, second = (
                self._without_u(x) if isinstance(x, Expr) else x for x in (node.left, node.right)
            )
            return None if first is None or second is None else Product(first, second)
        return node


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
