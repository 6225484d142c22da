"""A scheme's values in any ring: forward for one step, and backward for P and every Q_j."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from harness.arithmetic.exact import Exact
from harness.methods.program import Block, Program

# Returns the x of (I − zAᵀ)x = g, for a block's A and a list g.
BlockSolver: TypeAlias = Callable[[Block, list[Any]], list[Any]]


def forward_sweep(
    program: Program,
    start: Callable[[int], Any],
    slope: Callable[[Exact, Any], Any],
    lift: Callable[[Exact], Any],
    iterations: int = 0,
) -> list[Any]:
    """Every value of one step. `slope(c, y)` is h*f(t + c*h, y); value j is added to `start(j)`, u at 0.

    A block takes so many fixed-point `iterations`, each of which gains one term of a power series in h.
    """
    values = [start(j) for j in range(len(program.values))]
    terms = [[(m, lift(a)) for m, a in value.terms] for value in program.values]
    repeated = {block.span[-1]: block.span for block in program.blocks}
    for last in range(len(values)):
        for j in (last, *list(repeated.get(last, ())) * iterations):
            value, total = program.values[j], sum((values[m] * a for m, a in terms[j]), start(j))
            values[j] = total if value.argument is None else total + slope(value.time, values[value.argument])
    return values


def solve_linear(matrix: Sequence[Sequence[Any]], right: Sequence[Any]) -> list[Any]:
    """Gaussian elimination in any field. It exchanges rows only for a pivot that is exactly 0.

    A singular matrix of exact numbers raises ZeroDivisionError.
    """
    rows = [[*row, x] for row, x in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        swap = next((i for i in range(k, len(rows)) if (rows[i][k] == 0) is not True), k)
        rows[k], rows[swap] = rows[swap], rows[k]
        rows[k][k + 1 :] = [x / rows[k][k] for x in rows[k][k + 1 :]]
        for row in rows[k + 1 :]:
            row[k + 1 :] = [x - row[k] * y for x, y in zip(row[k + 1 :], rows[k][k + 1 :], strict=True)]
    solution: list[Any] = []
    for k in reversed(range(len(rows))):
        solution.insert(0, rows[k][-1] - sum(a * x for a, x in zip(rows[k][k + 1 :], solution, strict=False)))
    return solution


def backward_sweep(
    program: Program,
    output: int,
    z: Any,
    lift: Callable[[Exact], Any],
    one: Any,
    solve: BlockSolver | None = None,
) -> list[Any]:
    """How much `output` changes per unit added to each value, on u' = λu with z = hλ.

    Entry 0 is P(z), and the entry of a line is its Q_j(z). A slope counts as h times itself. `z` and `one`
    may be polynomials, balls or arrays; `lift` turns a coefficient into something that multiplies them.
    A solved stage's entry is for a residual of its equation. It needs division, or else `solve`.

    >>> from harness.methods.language import parse_scheme
    >>> program = parse_scheme("y2 = u + h*f(u)\\nu_new = u/2 + (y2 + h*f(y2))/2").program
    >>> Q = backward_sweep(program, program.result, 3.0, float, 1.0)
    >>> Q[0], [Q[j] for j in program.counted]
    (8.5, [2.0])
    """
    zero = one - one
    Q = [zero] * len(program.values)
    Q[output] = one

    def pass_back(j: int, found: Any) -> None:
        for m, a in program.values[j].terms if found[j] is not zero else ():
            found[m] = found[m] + (found[j] if a == 1 else found[j] * lift(a))

    def eliminate(block: Block, g: list[Any]) -> list[Any]:
        columns = enumerate(zip(*block.A, strict=True))
        return solve_linear(
            [[(one if i == k else zero) - z * lift(a) for k, a in enumerate(row)] for i, row in columns], g
        )

    ends = {block.span[-1]: block for block in program.blocks}
    for j in range(output, 0, -1):
        if (block := ends.get(j)) and any(Q[m] is not zero for m in block.span):
            # What later lines take from each stage, directly and through its slope.
            outer = defaultdict(lambda: zero, {m: Q[m] for m in block.span})
            for m in reversed(block.span):
                if m not in block.stages:
                    pass_back(m, outer)
            g = [Q[m] + outer[k] * z for m, k in zip(block.stages, block.evaluations, strict=True)]
            for m, x in zip(block.stages, (solve or eliminate)(block, g), strict=True):
                Q[m] = x
        argument = program.values[j].argument
        if argument is not None and argument < j and Q[j] is not zero:
            Q[argument] = Q[argument] + Q[j] * z
        pass_back(j, Q)
    return Q


def filtered(
    program: Program, output: int, gains: Iterable[Any], z: Any, lift: Callable[[Exact], Any]
) -> Iterable[Any]:
    """Gains of `output`, divided by 1 − γz if it is an error estimate with the filter γ."""
    if output != program.error or program.error_filter is None:
        return gains
    divisor = 1 - z * lift(program.error_filter)
    return (gain / divisor for gain in gains)


def solver_gains(program: Program, Q: Sequence[Any], z: Any, lift: Callable[[Exact], Any]) -> dict[int, Any]:
    """For each solved stage, the factor by which an error δ in it reaches the output of the sweep `Q`.

    Such an error leaves the residuals (I − zA)δ in its block.
    """
    gains = {}
    for block in program.blocks:
        for k, j in enumerate(block.stages):
            gains[j] = Q[j]
            for m, row in zip(block.stages, block.A, strict=True):
                gains[j] = gains[j] - Q[m] * z * lift(row[k])
    return gains
