"""An option of the run harms it: its clock, the precision of f, how it rounds, or how it iterates."""

from functools import partial
from typing import Any

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause
from harness.diagnosis.subjects.comparison import cures, experiment, gains_digits
from harness.diagnosis.subjects.subject import Subject

# The default of each option, and the cause if going back to it cures the run.
OPTIONS: dict[str, tuple[Any, Cause]] = {
    "clock": ("exact", Cause.TIME_RESOLUTION),
    "f_precision": (None, Cause.RHS_NOISE),
    "rounding": ("nearest", Cause.PRECISION_LIMIT),
    "fma": (False, Cause.PRECISION_LIMIT),
    "iteration": ("newton", Cause.STIFFNESS),
}


class HarmfulOption(Finding):
    """With the default in place of `value`, `steps` and `digits` become `default_steps` and `default_digits`.

    `digits` is None if the run did not complete. `drift` is how far its clock ends past the end of the span.
    """

    option: str
    value: Any
    steps: int
    digits: float | None
    default_steps: int
    default_digits: float | None
    drift: float


def cured_by_the_default(option: str, case: Case) -> Checked | None:
    subject, default = case.subject, OPTIONS[option][0]
    if subject.is_scipy or (value := getattr(case.run.asked, option)) == default:
        return None
    # Newton's method also makes up for an iteration that stops early, which is solver error.
    if option == "iteration" and case.run.asked.iteration_tol and _helps(subject, iteration_tol=0.0):
        return None
    other, cured = subject.changed(**{option: default}), _helps(subject, **{option: default})
    before, after = (s.accuracy.correct_digits if s.solve.succeeded else None for s in (subject, other))
    finding = HarmfulOption(option, value, subject.steps, before, other.steps, after, case.run.clock.drift)
    return Checked(finding if cured else None, [experiment(f"{option}={default!r}", other, cured)])


def _helps(subject: Subject, **change: Any) -> bool:
    other = subject.changed(**change)
    return cures(subject, other) or gains_digits(subject, other)


for _option, (_, _cause) in OPTIONS.items():
    check(_cause, Stage.OPTIONS)(partial(cured_by_the_default, _option))
