"""Each kind of finding in words. One not listed is told by its docstring, with {field}s."""

import os
from dataclasses import asdict
from pathlib import Path

from harness.diagnosis.causes.coefficients import HarmfulCoefficients
from harness.diagnosis.causes.internal_amplification import Amplification
from harness.diagnosis.causes.non_finite import NonFinite, Raised
from harness.diagnosis.causes.options import HarmfulOption
from harness.diagnosis.causes.precision_limit import AccumulatedRounding, PrecisionLimit, ZeroTolerance
from harness.diagnosis.causes.rhs_noise import Cancellation, NoisyF, RandomF, RoughF
from harness.diagnosis.causes.singularity import Chatter, Singularity, SpuriousBlowUp
from harness.diagnosis.causes.step_limit import StepLimit
from harness.diagnosis.causes.stiffness import AT_LIMIT, NonstiffMethod, StabilityLimit, UnstableFixedSteps
from harness.diagnosis.causes.time_resolution import CoarseTime, RoundedStageTimes, UnresolvedStep
from harness.diagnosis.causes.undetermined import Unexplained
from harness.diagnosis.checks import RETRY_MARGIN, Finding
from harness.diagnosis.measurements.noise import INACCURACY
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.result import WordedFinding
from harness.diagnosis.wording.numbers import about, complex_label, precision_label, time_label
from harness.diagnosis.wording.wrong_answers import wrong_answer_text

_PROPORTIONAL = "The steps shrink in proportion to the tolerance, in exact arithmetic too"
_ENDS = {
    "blow-up": "it blows up",
    "infinite-slope": "f grows without bound",
    "sliding": "it is caught on a discontinuity of f and chatters across it",
}
_SPURIOUS = {
    "blow-up": "blows up",
    "domain": "leaves the domain of f",
    "close approach": "is nearly singular",
}


def worded(finding: Finding, run: SampledRun) -> WordedFinding:
    fields = asdict(finding)
    entry = fields.pop("entry", None)
    fields = (fields.pop("stiffness", None) or {}) | (entry._asdict() if entry else {}) | fields
    numbers = {name: value for name, value in fields.items() if name not in Finding.__annotations__}
    # A file below the working directory is named from there.
    text = _text(finding, run).replace(f" {Path.cwd()}{os.sep}", " ")
    return WordedFinding(finding.cause, text, numbers, finding.excess)


def _text(f: Finding, run: SampledRun) -> str:
    at, working = f"t = {time_label(getattr(f, 't', 0.0), run.span)}", precision_label(run.working.name)
    match f:
        case Singularity():
            text = f"The true solution ends at {at}: {_ENDS[f.kind]}, so no method or precision gets past it."
            return (
                text + " The solve stepped over that time: what comes after means nothing." * f.stepped_over
            )
        case SpuriousBlowUp():
            why = f.stiffness and f" A run at tolerance {f.tolerance:g} shows why. {_text(f.stiffness, run)}"
            return (
                f"The run's own errors led it off the true solution, on to one that {_SPURIOUS[f.kind]} near "
                f"{at}: a more accurate solve passes that time.{why or ''}"
            )
        case Chatter():
            return (
                f"f jumps by about {f.jump:.1g} within every step near {at}: the solution is caught on a "
                f"discontinuity and chatters across it. {_PROPORTIONAL}."
            )
        case NonFinite(overflow=True):
            size = f", where |y| is {f.size:.1e}" * (f.size > 0)
            return f"The solution or f outgrows {'float64' if f.on_solution else working} at {at}{size}."
        case NonFinite(on_solution=False):
            return (
                f"Every step from {at}, where |y| is {f.size:.3g}, gives NaN or infinity. A value in f "
                f"overflows {working}, or the run's own errors take it out of the domain of f."
            )
        case NonFinite():
            return (
                f"f returns NaN or infinity at or just after {at}, however small the step and in any "
                "precision. The true solution is finite there: it has reached the edge of the domain of f."
            )
        case Amplification():
            shown = ", ".join(f"{line['line']} ({line['Q']:.3g})" for line in f.lines)
            how = (
                f"An error in line j reaches the result times |Q_j(0)|, which is largest for {shown}. Into "
                f"the error estimate, the factor is up to {max(line['Q_estimator'] for line in f.lines):.3g}."
            )
            weights = (
                f"No |Q_j(0)| is large, but slopes are summed with weights up to {f.largest_weight:.2g}."
            )
            return (
                "The method, as it is written, multiplies its own rounding errors by about "
                f"{about(f.noise / f.plain_noise)}. {how if f.by_lines else weights} At {at}, exact "
                f"arithmetic would take a step of {f.h:.2g}. The noise in that step is {about(f.noise)} "
                f"times the tolerance, where plain rounding would give {f.plain_noise:.1g} times."
            )
        case PrecisionLimit():
            return (
                f"The tolerance asks for more than {working} holds. At {at}, where |y| is {f.size:.3g}, "
                f"rounding the state and a stage costs {about(f.noise)} times the tolerance, in any method."
            )
        case HarmfulCoefficients():
            harm = [f"the steps are {about(f.slowdown)} times shorter than they need be"] * f.slowed
            harm += [f"each step errs by {about(f.step_error)} tolerances, unseen"] * (
                f.step_error >= INACCURACY
            )
            faults = (
                " ".join(f.faults)
                or f"The coefficients are accurate to about {f.accurate_digits} digits only."
            )
            return f"{faults} In exact arithmetic too, {' and '.join(harm)}."
        case Cancellation():
            lost = (
                f.ideal_noise
                and f" That is {about(f.noise / f.ideal_noise)} times that of a correctly rounded f."
            )
            return (
                "f loses digits inside, most likely by cancellation. With exact lines, its rounding puts "
                f"noise of {about(f.noise)} times the tolerance into a step of {f.h:.2g} at {at}.{lost or ''}"
            )
        case RoughF():
            return (
                f"f is rough: near {at} its values scatter by about {f.roughness:.0e}, where |f| is up to "
                f"{f.slope:.2g}. {_PROPORTIONAL}. Look in f for cancellation, an inner solve, a table, a "
                "float32 value or a small jump."
            )
        case RandomF():
            return (
                f"f is random, or remembers earlier calls: at {at}, calls with the same arguments differ by "
                f"{f.scatter:.1g}. Over the run's step of {f.h:.2g} that is {about(f.noise)} tolerances."
            )
        case UnresolvedStep():
            limit = f"at {at}, time in {precision_label(run.clock.arithmetic.name)} allows none below "
            limit += f"{f.smallest_step:.1e}" + ", which leaves no room to retry one" * (
                f.h >= f.smallest_step
            )
            limit = f"that underflows in {working}" if f.h > RETRY_MARGIN * f.smallest_step else limit
            return f"The solution needs steps of {f.h:.1e} here, in exact arithmetic too, but {limit}."
        case RoundedStageTimes():
            return (
                f"Near {at}, times are only known to about {abs(f.t) * run.clock.arithmetic.eps / 2:.1e}, "
                "and f depends on t. With exact lines and an exact f, the rounded stage times alone put "
                f"noise of {about(f.noise)} times the tolerance into a step of {f.h:.2g}."
            )
        case StabilityLimit():
            loose = f" A tolerance {about(f.looser)} times looser takes the steps only to {f.h_loose:.2g}."
            return (
                "Stability, not accuracy, sets the step. The Jacobian has an eigenvalue near "
                f"{complex_label(f.eigenvalue)}, far faster than the solution moves, and with steps of "
                f"{f.h:.2g}, hλ = {complex_label(f.z)} is "
                f"{'at the edge of' if AT_LIMIT * f.h >= f.h_loose else 'held inside'} the stability region."
            ) + loose * (f.looser >= 10)
        case UnstableFixedSteps():
            return f"The steps are unstable: at {at}, |hλ| is {abs(f.z):.3g}, outside the stability region."
        case Raised():
            sequel = {
                True: f" The true solution cannot go on past {at} either.",
                False: " The true solution stays where f is defined: only a value of the solver left it.",
                None: "",
            }
            return f"f raised {f.exception} at {f.where}, and that ends SciPy's solve.{sequel[f.on_solution]}"
        case HarmfulOption():
            return _option_text(f, working)
        case AccumulatedRounding():
            gain = f"In {f.wider} the run has {f.wider_digits:.1f} correct digits, against {f.digits:.1f}."
            return f"{f.stagnation or f'The roundings of {f.steps:,} steps in {working} add up.'} {gain}"
        case ZeroTolerance():
            return f"y[{f.component}] is 0 at {at} and its atol is 0, so no error in it is small enough."
        case NoisyF():
            how = "A tolerance 100 times looser" if run.problem.black_box else "A correctly rounded f"
            gain = f"saves a factor of {about(f.saving)} in steps" if f.saving > 1 else "cures it"
            return (
                f"f loses digits inside, most likely by cancellation. At {at}, its error times the step of "
                f"{f.h:.2g} is {about(f.noise)} times the tolerance. {how} {gain}."
            )
        case CoarseTime():
            cure = "Counting time from the start cures it." if f.shift_cures else "Exact times would cure it."
            return f"Near {at}, float64 times are {f.spacing:.1e} apart: too coarse for this solve. {cure}"
        case NonstiffMethod():
            return (
                "Stability, not accuracy, sets the step. The Jacobian has an eigenvalue near "
                f"{complex_label(f.eigenvalue)}, and the steps of {f.h:.2g} stay near its time scale. A "
                f"method for stiff problems takes {about(f.saving)} times fewer."
            )
        case StepLimit():
            needed = "it goes on" if f.steps is None else f"the whole solve takes {f.steps:,}"
            return f"The solver gave up at its limit of {f.limit:,} steps. With a higher one, {needed}."
        case Unexplained(exception=str(exception)):
            return f"SciPy itself raised {exception.rstrip('.')}. Check what f, jac and the events return."
        case Unexplained(wrong=True):
            return "The answer is wrong, and no experiment that could be made cures it."
        case Unexplained():
            seen = f"{_PROPORTIONAL}, as with a rough f." if f.rough else run.stream.message * run.stuck
            return f"No experiment explains it. {seen}".strip()
    return wrong_answer_text(f, at, run.span) or " ".join((f.__doc__ or "").format(**asdict(f)).split())


def _option_text(f: HarmfulOption, working: str) -> str:
    ends = f", and the clock ends {abs(f.drift):.1e} {'late' if f.drift > 0 else 'early'}" * bool(f.drift)
    fault, default = {
        "clock": (f"The roundings of t += h add up{ends}", "With exact times"),
        "f_precision": (f"f is evaluated in {precision_label(str(f.value))}", f"With f in {working}"),
        "rounding": (f'The rounding mode "{f.value}" spoils the run', "With rounding to nearest"),
        "fma": ("Fused multiply-adds spoil the run", "Without them"),
        "iteration": ("Fixed-point iteration converges only while |hλ| is small", "With Newton's method"),
    }[f.option]
    if f.digits is not None and f.default_digits is not None and f.default_digits >= f.digits + 1:
        return f"{fault}. {default}, it has {f.default_digits:.1f} correct digits, against {f.digits:.1f}."
    unfinished = " without finishing" * (f.digits is None)
    return f"{fault}. {default}, the run takes {f.default_steps:,} steps, against {f.steps:,}{unfinished}."
