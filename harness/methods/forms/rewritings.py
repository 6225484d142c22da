"""Every way that the harness knows to write a scheme again with less roundoff."""

from contextlib import suppress

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.cost import cost_of
from harness.methods.expression import Expr, H, Slope, U, weighted_sum
from harness.methods.forms.butcher import differenced_form
from harness.methods.forms.increment import compensated
from harness.methods.forms.registry import in_form
from harness.methods.program import COARSE_ERROR, ERROR, Line
from harness.methods.scheme import Scheme
from harness.methods.tableau import Row, tableau_of

AS_WRITTEN = "as written"
# A form written from the tableau has a term for every pair of stages.
MAX_DENSE_STAGES = 300


def rewritings(scheme: Scheme) -> dict[str, Scheme]:
    """The scheme and its distinct rewritings, by what was done. All have its tableau."""
    dense = scheme.stages <= MAX_DENSE_STAGES
    forms = ["increment", "differenced-increment", *(("butcher", "differenced") if dense else ())]
    found = {AS_WRITTEN: scheme, **{form: in_form(scheme, form) for form in sorted(forms)}}
    if cost_of(found["increment"].program).operations == cost_of(scheme.program).operations:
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
    states = (program.result, *(program.values[j].argument or 0 for j in program.evaluations))
    return [program.values[j].weight for j in states]


def with_differenced_estimator(scheme: Scheme) -> Scheme:
    """The same result, with the estimate as h·Σ e_j (f(y_j) − f(u)), whose noise vanishes with h."""
    program, tableau = scheme.program, tableau_of(scheme)
    name = f"{scheme.name}, differenced estimator"
    stages = [program.values[program.values[j].argument or 0] for j in program.evaluations]
    if len({line.name for line in scheme.lines} - {"u"}) != len(program.lines) or len(scheme.lines) != len(
        program.lines
    ):
        # With copies, or names that are assigned again, a name may not stand for its stage at the step's end.
        return differenced_form(tableau, name)
    slopes = [
        Slope(stage.label, None if c == stage.c else c) for stage, c in zip(stages, tableau.c, strict=True)
    ]

    def estimate(weights: Row) -> Expr:
        changes = ((e, k - slopes[0]) for e, k in zip(weights[1:], slopes[1:], strict=True))
        total = weighted_sum([(sum(weights), slopes[0]), *changes])
        return 0 * U if total is None else H * total

    estimators = {ERROR: tableau.e, COARSE_ERROR: tableau.e_coarse}
    needed = set().union(
        *map(program.feeding, (program.result, program.carry_out or 0, *program.evaluations))
    )
    unused = {program.values[j].label for j in program.lines if j not in needed}
    lines = [line for line in scheme.lines if line.name not in unused]
    return Scheme(name, [*lines, *(Line(output, estimate(e)) for output, e in estimators.items() if e)])
