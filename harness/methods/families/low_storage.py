"""Low-storage methods, written as the recurrences that their users run."""

from collections.abc import Sequence
from fractions import Fraction

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import Expr, H, Name, U, f, shu_osher_sum, weighted_sum
from harness.methods.program import ERROR, RESULT, Line
from harness.methods.scheme import Scheme


def two_n(A: Sequence[Exact], B: Sequence[Exact], name: str) -> Scheme:
    """Williamson's 2N form: du = A[i]*du + h*f(y), then y = y + B[i]*du. A[0] is 0.

    >>> print(two_n([Fraction(0), Fraction(-1)], [Fraction(1), Fraction(1, 2)], "heun").body)
    du = h*f(u)
    y = u + du
    du = -du + h*f(y)
    u_new = y + 1/2*du
    """
    if len(A) != len(B) or not B or A[0] != 0:
        raise InputError(
            f"A 2N method needs one A and one B for each stage, and a first A of 0. Found {len(A)} and "
            f"{len(B)} entries."
        )
    lines: list[Line] = []
    y, du = U, Name("du")
    for i, (a, b) in enumerate(zip(A, B, strict=True), 1):
        lines.append(Line(du.name, _combine([(a, du)], Fraction(1), y)))
        step = du if abs(b) == 1 else abs(b) * du
        lines.append(Line(RESULT if i == len(B) else "y", y - step if b < 0 else y + step))
        y = Name("y")
    return Scheme(name, lines)


def van_der_houwen(
    a: Sequence[Exact], a2: Sequence[Exact], b: Sequence[Exact], bhat: Sequence[Exact], name: str
) -> Scheme:
    """The 2R form of Kennedy, Carpenter and Lewis, or with `a2` their 3R form.

    A has `a` on its first subdiagonal, `a2` on its second, and b below. X accumulates the result, and each
    stage is X plus its few differences from b. With `bhat`, E accumulates the error estimate.

    >>> print(van_der_houwen([Fraction(1)], [], [Fraction(1, 2)] * 2, [], "heun").body)
    X = u + 1/2*h*f(u)
    y2 = X + 1/2*h*f(u)
    u_new = X + 1/2*h*f(y2)
    """
    lines: list[Line] = []
    X, E, slopes = U, list[tuple[int, Expr]](), [f(U)]
    for i, weight in enumerate(b):
        last = i == len(b) - 1
        lines.append(Line(RESULT if last else "X", shu_osher_sum([(1, X)], [(weight, slopes[i])])))
        X = Name("X")
        if bhat and (weight != bhat[i] or last):
            lines.append(Line(ERROR if last else "E", shu_osher_sum(E, [(weight - bhat[i], slopes[i])])))
            E = [(1, Name("E"))]
        if not last:
            earlier = [(a2[i - 1] - b[i - 1], slopes[i - 1])] if a2 and i else []
            lines.append(Line(f"y{i + 2}", shu_osher_sum([(1, X)], [(a[i] - weight, slopes[i]), *earlier])))
            slopes.append(f(f"y{i + 2}"))
    return Scheme(name, lines)


def three_s_star(
    gamma1: Sequence[Exact],
    gamma2: Sequence[Exact],
    gamma3: Sequence[Exact],
    delta: Sequence[Exact],
    beta: Sequence[Exact],
    name: str,
) -> Scheme:
    """Ketcheson's 3S* form, from one entry of each coefficient for each stage. With gamma3 = 0 it is 2S.

    With S1 = u and S2 = 0 at first, a stage is S2 = S2 + delta*S1 and then
    S1 = gamma1*S1 + gamma2*S2 + gamma3*u + beta*h*f(S1).
    """
    counts = [len(row) for row in (gamma1, gamma2, gamma3, delta, beta)]
    if len(set(counts)) > 1 or not beta:
        raise InputError(
            "A 3S* method needs one entry of gamma1, gamma2, gamma3, delta and beta for each stage. "
            f"Found {', '.join(map(str, counts))}."
        )
    lines: list[Line] = []
    S1, S2, filled = U, Name("S2"), False
    for i, (g1, g2, g3, d, b) in enumerate(zip(gamma1, gamma2, gamma3, delta, beta, strict=True), 1):
        if d != 0 and (total := weighted_sum([(int(filled), S2), (d, S1)])) is not None:
            lines.append(Line(S2.name, total))
            filled = True
        states = [(g1, S1), (g2 * int(filled), S2), (g3, U)]
        lines.append(Line(RESULT if i == len(beta) else "S1", _combine(states, b, S1)))
        S1 = Name("S1")
    return Scheme(name, lines)


def _combine(states: Sequence[tuple[Exact, Name]], weight: Exact, stage: Name) -> Expr:
    """Σ a*state + weight*h*f(stage). The slope stays even at weight 0, since the stage is still counted."""
    total = weighted_sum(states)
    size = weight if total is None else abs(weight)
    step = H * f(stage) if size == 1 else size * H * f(stage)
    return step if total is None else total - step if weight < 0 else total + step
