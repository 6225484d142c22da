"""The rewritings of a scheme that may make less roundoff."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.cost import cost_of
from harness.methods.expression import Expr, Slope
from harness.methods.forms.butcher import differenced_form, estimator_lines, plain_sum
from harness.methods.forms.increment import compensated
from harness.methods.forms.registry import in_form
from harness.methods.scheme import Scheme
from harness.methods.tableau import Row, tableau_of

AS_WRITTEN = "as written"
# A form written from the tableau has a term for every pair of stages.
MAX_DENSE_STAGES = 300


def rewritings(scheme: Scheme) -> dict[str, Scheme]:
    """The scheme and its distinct rewritings, by what was done. All have its tableau."""
    dense = scheme.stages <= MAX_DENSE_STAGES and not scheme.is_implicit
    forms = ["increment", "differenced-increment", *(("butcher", "differenced") if dense else ())]
    found = {AS_WRITTEN: scheme}
    for form in ("butcher", "recovered", "symplectic") if scheme.is_implicit else sorted(forms):
        with suppress(InputError):
            found[form] = in_form(scheme, form)
    if (
        "increment" in found
        and cost_of(found["increment"].program).operations == cost_of(scheme.program).operations
    ):
        del found["increment"]  # the scheme adds its increments to u already
    for label, plain in reversed(list(found.items())):
        with suppress(InputError):
            found[f"{label}, compensated"] = compensated(plain, f"{plain.name}, compensated")
    if scheme.has_estimator and dense:
        found["differenced estimator"] = with_differenced_estimator(scheme)
    # A file whose stages do not weigh u by 1 is faulty in a way that its tableau does not hold.
    found = {label: other for label, other in found.items() if _weights(other) == _weights(scheme)}
    first_labels = {candidate: label for label, candidate in reversed(found.items())}
    return {label: candidate for label, candidate in found.items() if first_labels[candidate] == label}


def _weights(scheme: Scheme) -> list[Exact]:
    program = scheme.program
    return [program.values[j].weight for j in (program.result, *program.arguments)]


def with_differenced_estimator(scheme: Scheme) -> Scheme:
    """The same result, with the estimate as h·Σ e_j (f(y_j) − f(u)), whose noise vanishes with h."""
    program, tableau = scheme.program, tableau_of(scheme)
    name = f"{scheme.name}, differenced estimator"
    names = {line.name for line in scheme.lines} - {"u"}
    if not len(names) == len(scheme.lines) == len(program.lines):
        # With copies, or names that are assigned again, a name may not stand for its stage at the step's end.
        return differenced_form(tableau, name)
    stages = (
        (program.values[j], program.values[m])
        for j, m in zip(program.evaluations, program.arguments, strict=True)
    )
    slopes = [Slope(y.label, None if k.time == y.c and not k.offset else k.time, k.offset) for k, y in stages]

    def combine(weights: Row, slopes: Sequence[Expr]) -> Expr | None:
        changes = [k - slopes[0] for k in slopes[1:]]
        return plain_sum((sum(weights, Fraction(0)), *weights[1:]), [slopes[0], *changes])

    needed = program.feeding(program.result, program.carry_out or 0, *program.evaluations)
    unused = {program.values[j].label for j in program.lines if j not in needed}
    lines = [line for line in scheme.lines if line.name not in unused]
    return Scheme(name, [*lines, *estimator_lines(tableau, slopes, combine)])
