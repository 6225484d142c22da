"""A run whose own errors have led it off the true solution, to a place that it cannot pass."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from harness.diagnosis.result import Cause, Experiment, Finding
from harness.diagnosis.stiffness import examine_stiffness
from harness.diagnosis.trace import Trace, loosened
from harness.errors import InputError
from harness.integration.integrator import Outcome

# A solve has passed a place if it goes so many times as far. The run's errors move a true pole far less.
_PAST = 1.2
TIGHTER = (1e-4, 1e-8)
_STRETCH = 1500


class Stray(NamedTuple):
    """The solution that the run followed meets its `fate` at `t`, which the solve called `witness` passes.

    `careful` is the run at a tighter tolerance, if one was seen to pass.
    """

    cause: Cause
    fate: str
    t: Fraction
    witness: str
    careful: Trace | None


def has_passed(trace: Trace, start: Fraction, place: Fraction, reached: Fraction) -> bool:
    return reached == trace.integrator.clock.end or abs(reached - start) > _PAST * abs(place - start)


def tighter_run(trace: Trace, place: Fraction) -> Trace | None:
    """The same run at a tighter tolerance, if that takes it past a place."""
    for factor in TIGHTER:
        with suppress(InputError):
            careful = Trace(
                trace.scheme, trace.problem, replace(loosened(trace.asked, factor), t_shift=False)
            )
            for until in range(_STRETCH, careful.affordable // 2 + _STRETCH, _STRETCH):
                careful.advance(min(until, careful.affordable))
                if has_passed(trace, trace.integrator.clock.start, place, careful.integrator.time):
                    return careful
                if careful.outcome is not Outcome.INTERRUPTED or careful.tried < until:
                    break
    return None


def explain(trace: Trace, stray: Stray) -> tuple[Finding, list[Experiment]]:
    """Stiffness is the cause if the careful run shows it: steps at the stability limit let errors grow."""
    t, careful = trace.time(stray.t), stray.careful
    text = (
        f"The run's own errors led it off the true solution, on to one that {stray.fate} near "
        f"t = {trace.when(t)}: {stray.witness} passes that time."
    )
    passed = Experiment(stray.witness, f"passes t = {trace.when(t)}", True)
    stiff, experiments = (None, []) if careful is None else examine_stiffness(careful)
    if careful is None or stiff is None:
        return Finding(stray.cause, text, {"t": t}), [passed, *experiments]
    text += f" A run at tolerance {careful.asked.tolerance:g} shows why. {stiff.text}"
    return Finding(stiff.cause, text, {**stiff.numbers, "t": t}), [passed, *experiments]
