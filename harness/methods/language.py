"""Reading a scheme from the text that `harness show` prints and a `.rk` file holds."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from harness.arithmetic.exact import Exact
from harness.arithmetic.formula import evaluate
from harness.errors import InputError, quoted
from harness.methods.expression import Expr, Filtered, H, Name, Operand, Product, Quotient, Slope, Solve, Sum
from harness.methods.program import MAX_DEPTH, MAX_LINES, OUTPUTS, Line
from harness.methods.resolver import LineError
from harness.methods.scheme import Scheme
from harness.text import plain_signs

_ASSIGNMENT = re.compile(r"([A-Za-z_]\w*)\s*([-+]?)=(.*)", re.ASCII | re.DOTALL)
_SOLVE = re.compile(r"solve\s+([A-Za-z_][\w\s,]*):?(.*)", re.ASCII | re.DOTALL)
_T = Name("t")


def parse_scheme(text: str, name: str = "scheme") -> Scheme:
    """The scheme that the text spells. Nothing in it is executed.

    >>> print(parse_scheme("a = 1/2\\nk = f(u + a*h*f(u))\\nu_new = u + h*k").body)
    stage_1 = u + 1/2*h*f(u)
    k = f(stage_1)
    u_new = u + h*k
    """
    reader = _Reader(text)
    numbers: list[int] = []
    for number, statement in _statements(plain_signs(text)):
        try:
            reader.read(statement)
        except InputError as error:
            raise InputError(f"{name}, line {number}: {error}") from error
        numbers += [number] * (len(reader.lines) - len(numbers))
    try:
        return Scheme(name, reader.lines)
    except InputError as error:
        place = f", line {numbers[error.position]}" if isinstance(error, LineError) else ""
        raise InputError(f"{name}{place}: {error}") from error


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Statements and their line numbers. One goes on while a parenthesis is open or an operator dangles."""
    pending: list[str] = []
    start = depth = 0
    for number, line in enumerate(text.split("\n"), 1):
        code = line.partition("#")[0].strip().rstrip(";").rstrip()
        if not code:
            continue
        start = start if pending else number
        pending.append(code)
        depth += code.count("(") - code.count(")")
        if depth <= 0 and code[-1] not in "+-*/":
            yield start, " ".join(pending)
            pending, depth = [], 0
    if pending:
        yield start, " ".join(pending)


class _Reader:
    def __init__(self, text: str) -> None:
        self.lines: list[Line] = []
        self._constants: dict[str, Exact] = {}
        self._taken = set(re.findall(r"stage_\d+", text))
        self._hoisted = 0

    def read(self, statement: str) -> None:
        if len(self.lines) + len(self._constants) > MAX_LINES:
            raise InputError(f"A scheme may have at most {MAX_LINES:,} lines.")
        if not _ASSIGNMENT.fullmatch(statement) and (header := _SOLVE.fullmatch(statement)):
            stages = tuple(header[1].replace(",", " ").split())
            self.lines.append(Line("solve", Solve(stages)))
            for stage in stages:
                self._constants.pop(stage, None)
            if not (statement := header[2].strip()):
                return
        if not (match := _ASSIGNMENT.fullmatch(statement)):
            raise InputError(
                f"Expected `name = expression` but found {quoted(statement)}. # starts a comment."
            )
        name, update, formula = match.groups()
        value = evaluate(f"{name} {update} ({formula})" if update else formula, self._resolve)
        if isinstance(value, Expr):
            self._constants.pop(name, None)
            self.lines.append(Line(name, value))
        elif name in (*OUTPUTS, "u", "h", "t"):
            raise InputError(f"{name} cannot be a constant.")
        else:
            self._constants[name] = value

    def _resolve(self, name: str, arguments: list[Any] | None) -> Operand:
        if arguments is None:
            return self._constants.get(name, Name(name))
        if name == "filtered" and [isinstance(x, Expr) for x in arguments] == [False, True]:
            return Filtered(*arguments)
        if name == "written" and len(arguments) == 1:
            return _written_time(arguments[0])
        if name != "f" or len(arguments) > 2 or not isinstance(arguments[-1], Expr):
            raise InputError(f"Cannot read the call of {name}. Write f(y), f(t + c*h, y) or sqrt(number).")
        state = arguments[-1]
        if not isinstance(state, Name):
            state = self._hoist(state)
        if len(arguments) == 2 and isinstance(arguments[0], Slope) and not arguments[0].of:
            return replace(arguments[0], of=state.name)
        return Slope(state.name, _node(arguments[0]) if len(arguments) == 2 else None)

    def _hoist(self, expr: Expr) -> Name:
        """An argument of f is rounded before f sees it, so it is a line of its own."""
        self._hoisted += 1
        while f"stage_{self._hoisted}" in self._taken:
            self._hoisted += 1
        self.lines.append(Line(f"stage_{self._hoisted}", expr))
        return Name(self.lines[-1].name)


def _written_time(time: Operand) -> Slope:
    """written(t + 2*h/3), as a slope that still lacks its argument."""
    c = _node(time)
    if not isinstance(time, Sum) or len(time.terms) != 2:
        raise InputError("written(...) takes t plus one term, as in f(written(t + 2*h/3), y2).")
    minus, term = time.terms[1]
    return Slope("", c, -term if minus else term)


def _node(time: Operand) -> Exact:
    """The c of a time t + c*h."""
    terms = time.terms if isinstance(time, Sum) else ((False, time),)
    if terms[0] != (False, _T) or (c := _multiple_of_h(Sum(terms[1:]), 0)) is None:
        raise InputError("A stage's time must be t, or t plus a multiple of h, as in f(t + 1/2*h, y2).")
    return c


def _multiple_of_h(term: Operand, depth: int) -> Exact | None:
    if isinstance(term, Sum) and depth <= MAX_DEPTH:
        parts = [(minus, _multiple_of_h(part, depth + 1)) for minus, part in term.terms]
        known = [-c if minus else c for minus, c in parts if c is not None]
        return sum(known, Fraction(0)) if len(known) == len(parts) else None
    if not isinstance(term, Product | Quotient) or depth > MAX_DEPTH:
        return Fraction(1) if term == H else None
    inner, constant = (term.left, term.right) if isinstance(term.left, Expr) else (term.right, term.left)
    if isinstance(constant, Expr) or (c := _multiple_of_h(inner, depth + 1)) is None:
        return None
    return c * constant if isinstance(term, Product) else c / constant
