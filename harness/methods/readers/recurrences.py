"""Arrays that describe a recurrence (Shu–Osher, 2N, 3S*), which then runs as it is written."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from harness.arithmetic.exact import Exact
from harness.errors import InputError, assume
from harness.methods.expression import Expr, H, Name, Product, Quotient, Slope, Sum, U, f, weighted_sum
from harness.methods.families.low_storage import three_s_star, two_n
from harness.methods.forms.shu_osher import from_shu_osher
from harness.methods.program import ERROR, MAX_BLOCK_STAGES, RESULT, Line
from harness.methods.readers.entries import Entries, is_vector, limit_denominators
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import solve_linear

_ZERO = Fraction(0)


def recurrence_of(arrays: Mapping[str, Any], entries: Entries, name: str) -> Scheme | None:
    """The recurrence that the arrays hold, or None if they hold only a tableau."""
    if "gamma1" in arrays:
        return _three_s_star(arrays, entries, name)
    if "alpha" in arrays and "beta" in arrays:
        if is_vector(arrays["alpha"]) and is_vector(arrays["beta"]) and len(arrays["alpha"][0]) != 0:
            A, B = (entries.vector(arrays[key], key) for key in ("alpha", "beta"))
            if len(B) > 1 and B[0] != 0:
                return _two_n(A, B, name)
        return _shu_osher(arrays, entries, name)
    if "A" in arrays and "b" in arrays and is_vector(arrays["A"]):
        A, B = entries.vector(arrays["A"], "A"), entries.vector(arrays["b"], "b")
        # For 2 and 3 stages a lower triangle has as many entries, but it does not start with 0.
        if (len(A) == len(B) > 1 and A[0] == 0) or len(A) == len(B) - 1 > 1:
            return _two_n(A, B, name)
    return None


def implicit_tableau(arrays: Mapping[str, Any], entries: Entries) -> dict[str, Any] | None:
    """A and b of Shu–Osher arrays with s + 1 rows, if they are implicit: (I − α)[A; b] = β."""
    if "alpha" not in arrays or "beta" not in arrays or (s := len(arrays["beta"]) - 1) < 1:
        return None
    if len(arrays["alpha"]) != s + 1 or {len(row) for row in (*arrays["alpha"], *arrays["beta"])} - {
        s,
        s + 1,
    }:
        return None
    alpha, beta = (entries.matrix(arrays[key], key) for key in ("alpha", "beta"))
    if any(any(row[s:]) for row in (*alpha, *beta)):
        return None
    alpha, beta = ([row[:s] for row in matrix] for matrix in (alpha, beta))
    if not any(any(row[i:]) for matrix in (alpha, beta) for i, row in enumerate(matrix)):
        return None
    if s == 1 and not any(alpha[0]) and beta[1][0] and not sum(alpha[1]) > 0:
        return None  # the vectors of a 2N method with two stages
    assume("Its Shu–Osher arrays are implicit, so the method runs in the form of its tableau.")
    if "A" in arrays and "b" in arrays:
        return {}
    if s > MAX_BLOCK_STAGES:
        raise InputError(f"Implicit Shu–Osher arrays are read up to {MAX_BLOCK_STAGES} stages. Give A and b.")
    matrix = [[(i == j) - a for j, a in enumerate([*row, _ZERO])] for i, row in enumerate(alpha)]
    try:
        *A, b = zip(*(solve_linear(matrix, column) for column in zip(*beta, strict=True)), strict=True)
    except ZeroDivisionError:
        raise InputError("I - alpha is singular, so alpha and beta define no method.") from None
    return {"A": A, "b": [b]}


def _two_n(A: list[Exact], B: list[Exact], name: str) -> Scheme:
    limit_denominators([[a] for a in A] + [B], "the recurrence")
    return two_n([_ZERO, *A] if len(A) == len(B) - 1 else A, B, name)


def _three_s_star(arrays: Mapping[str, Any], entries: Entries, name: str) -> Scheme:
    if missing := [key for key in ("gamma2", "delta", "beta") if key not in arrays]:
        raise InputError(f"It has gamma1 but no {' and no '.join(missing)}, which a 3S* method needs too.")
    delta = entries.vector(arrays["delta"], "delta")
    s = len(delta)
    if is_vector(arrays["beta"]):
        beta = entries.vector(arrays["beta"], "beta")
    else:
        beta = [row[i] for i, row in enumerate(entries.matrix(arrays["beta"], "beta")[1:]) if len(row) > i]
    gammas = [entries.vector(arrays.get(key, [0] * s), key) for key in ("gamma1", "gamma2", "gamma3")]
    # RK-Opt puts a dummy entry first.
    gamma1, gamma2, gamma3, beta = (row[1:] if len(row) == s + 1 else row for row in (*gammas, beta))
    limit_denominators([*zip(gamma1, gamma2, gamma3, beta, strict=False), *zip(delta)], "the recurrence")
    return three_s_star(gamma1, gamma2, gamma3, delta, beta, name)


def _shu_osher(arrays: Mapping[str, Any], entries: Entries, name: str) -> Scheme:
    alpha, beta = (entries.matrix(arrays[key], key) for key in ("alpha", "beta"))
    limit_denominators(alpha, "the recurrence")
    v = entries.vector(arrays["v"], "v") if "v" in arrays else None
    # In the classical form each row of alpha sums to 1. If just one does not, that is a typo, not a weight v.
    short = [row for row in alpha if any(row) and abs(sum(row, _ZERO) - 1) > Fraction(1, 100)]
    filled = sum(map(any, alpha)) >= sum(map(any, beta))
    if v is None and filled and len(short) <= 1 and all(row[0] for row in short):
        v = [_ZERO] * len(alpha)
    return from_shu_osher(alpha, beta, name, v)


def with_nodes_and_estimator(scheme: Scheme, c: Sequence[Exact] | None, e: Sequence[Exact] | None) -> Scheme:
    """The recurrence with stated nodes and error weights. One entry more than stages means f(u_new)."""
    program, s = scheme.program, scheme.stages
    times = [program.values[j].time for j in program.evaluations]
    nodes = times if c is None else [_ZERO, *c] if len(c) == s - 1 else list(c)
    for key, row in (("c", nodes), ("the estimator", e)):
        if row is not None and len(row) not in (s, s + 1):
            raise InputError(f"The recurrence has {s} stages but {key} has {len(row)} entries.")
    current: dict[str, Slope] = {}
    slopes: list[Slope] = []

    def timed(node: Expr | Exact) -> Any:
        if isinstance(node, Slope):
            if node.of not in current:
                i = len(slopes)
                slopes.append(f(node.of, None if nodes[i] == times[i] else nodes[i]))
                current[node.of] = slopes[-1]
            return current[node.of]
        if isinstance(node, Sum):
            return Sum(tuple((negative, timed(term)) for negative, term in node.terms))
        if isinstance(node, Product):
            return Product(timed(node.left), timed(node.right))
        return Quotient(timed(node.left), node.right) if isinstance(node, Quotient) else node

    # Where registers are overwritten, the estimate is gathered in one more register as the slopes appear.
    gathers = len({line.name for line in scheme.lines}) < len(scheme.lines)
    lines: list[Line] = []
    pending: list[tuple[Exact, Expr]] = []
    for name, expr in scheme.lines:
        seen = len(slopes)
        line = Line(name, timed(expr))
        pending += zip((e or ())[seen:], slopes[seen:], strict=False)
        if gathers and e and any(e[seen : len(slopes)]):
            lines.append(Line("E", weighted_sum(pending) or U))
            pending = [(Fraction(1), Name("E"))]
        lines.append(line)
        current.pop(name, None)
    if e is not None:
        if len(e) > s:
            time = nodes[s] if len(nodes) > s else Fraction(1)
            pending.append((e[s], f(RESULT, None if time == program.values[program.result].c else time)))
        total = weighted_sum(pending)
        lines.append(Line(ERROR, 0 * U if total is None else H * total))
    return Scheme(scheme.name, lines)
