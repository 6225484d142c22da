"""The forms that are written straight from a tableau."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.expression import Expr, Filtered, H, Name, Solve, U, f, weighted_sum
from harness.methods.program import COARSE_ERROR, ERROR, RESULT, Line
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import solve_linear
from harness.methods.tableau import Row, Tableau

# Writes Σ weight*slope, or None where that is zero.
Combine = Callable[[Row, Sequence[Expr]], Expr | None]


def plain_sum(row: Row, slopes: Sequence[Expr]) -> Expr | None:
    """Σ a_j k_j."""
    return weighted_sum(zip(row, slopes, strict=False))


def differenced_sum(row: Row, slopes: Sequence[Expr]) -> Expr | None:
    """(Σ a_j) k_1 + Σ a_j (k_j − k_1)."""
    changes = plain_sum(row[1:], [k - slopes[0] for k in slopes[1:]])
    first = (sum(row, Fraction(0)), slopes[0] if slopes else U)
    return weighted_sum([first] if changes is None else [first, (1, changes)])


def butcher_form(tableau: Tableau, name: str, combine: Combine = plain_sum) -> Scheme:
    """u + h*(Σ a_ij f(y_j)), with the estimate h*(Σ (b_j − b̂_j) f(y_j))."""
    lines: list[Line] = []
    names, used = _stage_names(tableau), _used_stages(tableau)
    slopes = [f(stage, c) for stage, c in zip(names, tableau.stated_nodes, strict=True)]

    def advance(row: Row) -> Expr:
        total = combine(row, slopes[: len(row)])
        return 1 * U if total is None else U + H * total

    for group in tableau.stage_groups:
        if solved := _is_solved(tableau, group):
            lines.append(Line("solve", Solve(tuple(names[i] for i in group))))
        lines += [Line(names[i], advance(tableau.A[i])) for i in group if names[i] != "u"]
        if not solved and group[0] not in used:
            # No weight calls for this slope, but the method as given evaluates it.
            lines.append(Line(f"k{group[0] + 1}", slopes[group[0]]))
    if not tableau.is_fsal:
        lines.append(Line(RESULT, advance(tableau.b)))
    return Scheme(name, [*lines, *estimator_lines(tableau, slopes, combine)])


def recovered_form(tableau: Tableau, name: str) -> Scheme:
    """An implicit method whose slopes come from the stage equations: h*k = A⁻¹(y − known) in each block.

    f is not evaluated at the solved stages, where it would multiply the iteration's error by hJ. See
    Hairer and Wanner, Solving ODEs II, section IV.8.
    """
    if not tableau.is_implicit:
        raise InputError("Only an implicit method has a recovered form. Try @butcher.")
    lines: list[Line] = []
    names, used = _stage_names(tableau), _used_stages(tableau)
    slopes = [f(stage, c) for stage, c in zip(names, tableau.stated_nodes, strict=True)]
    explicit: list[int] = []
    # For each block so far, the function from weights of its slopes to the terms that stand for them.
    recovered: list[tuple[range, Callable[[Row], list[tuple[Exact, Expr]]]]] = []

    def increment(row: Row) -> Expr | None:
        direct = weighted_sum((row[i], slopes[i]) for i in explicit)
        terms = [term for group, write in recovered for term in write(row[group.start : group.stop])]
        return weighted_sum(terms if direct is None else [(1, H * direct), *terms])

    def advance(row: Row) -> Expr:
        total = increment(row)
        return 1 * U if total is None else U + total

    for group in tableau.stage_groups:
        if not _is_solved(tableau, group):
            i = group[0]
            if recovered and any(row[i] != 0 for row in (*tableau.A, tableau.b)):
                raise _singular(f"stage {i + 1} is explicit and follows solved stages")
            lines += [] if names[i] == "u" else [Line(names[i], advance(tableau.A[i]))]
            lines += [] if i in used else [Line(f"k{i + 1}", slopes[i])]
            explicit.append(i)
            continue
        A = [tableau.A[i][group.start : group.stop] for i in group]
        known = {i: U if increment(tableau.A[i]) is None else Name("known" + names[i][1:]) for i in group}
        lines += [Line(start.name, advance(tableau.A[i])) for i, start in known.items() if start != U]
        lines.append(Line("solve", Solve(tuple(names[i] for i in group))))
        for i, row in zip(group, A, strict=True):
            own = plain_sum(row, slopes[group.start :])
            lines.append(Line(names[i], 1 * known[i] if own is None else known[i] + H * own))
        recovered.append((group, _recovery(A, [Name(names[i]) - known[i] for i in group], group)))
    # A stiffly accurate method's result is one of its stages.
    last = next((names[i] for i in reversed(range(tableau.stages)) if tableau.A[i] == tableau.b), None)
    lines.append(Line(RESULT, advance(tableau.b) if last is None else Name(last)))
    return Scheme(name, [*lines, *_estimates(tableau, increment)])


def default_form(tableau: Tableau, name: str) -> Scheme:
    """The recovered form where it exists, and else the Butcher form."""
    with suppress(InputError):
        return recovered_form(tableau, name)
    return butcher_form(tableau, name)


def differenced_form(tableau: Tableau, name: str) -> Scheme:
    """u + h*(c_i f(u) + Σ a_ij (f(y_j) − f(u))): large weights multiply only small differences."""
    return butcher_form(tableau, name, differenced_sum)


def estimator_lines(tableau: Tableau, slopes: Sequence[Expr], combine: Combine = plain_sum) -> list[Line]:
    """h*(Σ e_j k_j) for each estimator of the tableau."""
    return _estimates(tableau, lambda row: None if (total := combine(row, slopes)) is None else H * total)


def _estimates(tableau: Tableau, write: Callable[[Row], Expr | None]) -> list[Line]:
    given = ((ERROR, tableau.e), (COARSE_ERROR, tableau.e_coarse))
    lines = [Line(output, write(weights) or 0 * U) for output, weights in given if weights is not None]
    if lines and tableau.error_filter is not None:
        lines[0] = Line(ERROR, Filtered(tableau.error_filter, lines[0].expr))
    return lines


def _recovery(
    A: Sequence[Row], changes: Sequence[Expr], group: range
) -> Callable[[Row], list[tuple[Exact, Expr]]]:
    """From weights w of a block's slopes to the terms of w·A⁻¹(y − known)."""
    transposed = list(zip(*A, strict=True))
    try:
        solve_linear(transposed, A[0])
    except ZeroDivisionError:
        raise _singular(f"the block of stages {group.start + 1} to {group.stop} has no inverse") from None
    return lambda w: list(zip(solve_linear(transposed, w), changes, strict=True)) if any(w) else []


def _singular(reason: str) -> InputError:
    return InputError(
        f"The method has no recovered form, because its stage matrix is singular: {reason}. Use @butcher."
    )


def _is_solved(tableau: Tableau, group: range) -> bool:
    return tableau.is_implicit and (len(group) > 1 or tableau.A[group[0]][group[0]] != 0)


def _stage_names(tableau: Tableau) -> list[str]:
    starts_at_u = not any(tableau.A[0])
    # An f(u) that only the estimator of an implicit method needs is not counted as a stage.
    extra = tableau.is_implicit and starts_at_u and not any(row[0] for row in (*tableau.A, tableau.b))
    names = ["u" if i == 0 and starts_at_u else f"y{i + 1 - extra}" for i in range(tableau.stages)]
    return [*names[:-1], RESULT] if tableau.is_fsal else names


def _used_stages(tableau: Tableau) -> set[int]:
    rows = (*tableau.A, tableau.b, tableau.e or (), tableau.e_coarse or ())
    return {j for row in rows for j, a in enumerate(row) if a != 0}
