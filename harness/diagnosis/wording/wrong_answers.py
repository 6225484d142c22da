"""In words, the findings that explain a solve which reports success and is wrong."""

from harness.diagnosis.causes.interpolation import Interpolation
from harness.diagnosis.causes.jacobian import BadJacobian, WrongEntry
from harness.diagnosis.causes.loose_tolerance import LooseTolerance
from harness.diagnosis.causes.missed_feature import MissedFeature
from harness.diagnosis.causes.sensitivity import Sensitivity
from harness.diagnosis.causes.side_effects import SideEffects
from harness.diagnosis.causes.solver_error import SolverError
from harness.diagnosis.checks import Finding
from harness.diagnosis.measurements.noise import INACCURACY
from harness.diagnosis.wording.numbers import about, time_label

_EFFECTS = {
    "writes-y": "writes to the y that it is given",
    "reuses-result": "returns an array that it reuses",
}


def wrong_answer_text(f: Finding, at: str, span: float) -> str | None:
    """`at` is the finding's time, as it reads in a sentence."""
    match f:
        case SideEffects():
            text = f"f {' and '.join(_EFFECTS[kind] for kind in f.kinds)}{f', at {f.where}' * bool(f.where)}."
            if f.difference is None:
                return f"{text} The harness gives f copies, but SciPy's solvers go on using these arrays."
            return (
                f"{text} The solver goes on using that array, which changes its result by {f.difference:.2g}."
            )
        case MissedFeature(kind="event"):
            return (
                f"A step of {f.h:.2g} passed over the event at {at}. The solver looks for a change of sign "
                "between the ends of a step, so it cannot see two in one step."
            )
        case MissedFeature():
            what = (
                f"a pulse in f from {at} to {time_label(f.end, span)}"
                if f.kind == "pulse"
                else f"a jump in f at {at}"
            )
            return (
                f"A step of {f.h:.2g} passed over {what}{f', made at {f.where}' * bool(f.where)}. That step "
                f"errs by {f.error or 0:.2g}, which its error estimate did not show."
            )
        case Interpolation():
            return (
                f"The steps are right to {f.step_error:.1e}, but the values between them err by up to "
                f"{f.error:.1e}, at {at} inside a step of {f.h:.2g}. No tolerance controls the interpolant."
            )
        case LooseTolerance():
            why = f"It bounds only the error of each step, and over {f.steps:,} steps these add up and grow."
            if f.atol_dominates:
                why = f"y[{f.component}] never exceeds {f.size:.2g}, so atol {f.atol:g} hides rtol."
            elif f.step_error is not None and f.step_error >= INACCURACY:
                why = f"Some steps err by {about(f.step_error)} tolerances: their error estimate fails."
            return f"The tolerance is too loose here. {why} A tighter solve has about {f.digits:.0f} digits."
        case Sensitivity():
            best = (
                ""
                if f.best_until is None
                else f", and even at the least tolerance only until t = {f.best_until:.3g}"
            )
            return (
                "The problem magnifies errors so much, as a chaotic or unstable one does, that no "
                f"tolerance gives the digits asked for. The answer holds until t = {f.t:.3g}{best}."
            )
        case BadJacobian():
            fault = (
                wrong_entry_text(f.entry, span)
                if f.entry
                else "The Jacobian that the solver approximates is too inaccurate."
            )
            gain = (
                "the answer is right"
                if f.mends_answer
                else f"the solve takes {f.exact_steps:,} steps for {f.steps:,}"
            )
            return f"{fault} With the exact Jacobian, {gain}."
        case SolverError():
            gain = (
                f"the answer has {f.digits or 0:.1f} correct digits"
                if f.mends_answer
                else f"the solve takes {f.converged_steps:,} steps for {f.steps:,}"
            )
            return (
                f"The iterations on the stage equations stop too early. If they run to convergence, {gain}."
            )
    return None


def wrong_entry_text(entry: WrongEntry, span: float) -> str:
    i, j = entry.row, entry.column
    text = (
        f"jac is wrong: at t = {time_label(entry.t, span)} its entry [{i}, {j}] is {entry.given:.6g}, but "
        f"∂f[{i}]/∂y[{j}] is {entry.exact:.6g}."
    )
    if entry.is_transposed:
        return f"{text} It returns the transpose."
    return text + f" In all, {entry.wrong_entries} entries are wrong." * (entry.wrong_entries > 1)
