"""The steps are right, and the values between them are not."""

import numpy as np

from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.result import Cause

# A convention: an interpolant of one order less than its method loses up to a digit by design.
_LOST_DIGITS = 1.0


class Interpolation(Finding):
    """The largest `error` is at `t`, inside a step of size `h`."""

    t: float
    h: float
    error: float
    step_error: float


@check(Cause.INTERPOLATION, Stage.INTERPOLATION)
def wrong_between_steps(case: Case) -> Checked:
    accuracy, solve, sign = case.subject.accuracy, case.subject.solve, case.subject.call.direction
    digits, needed = float(accuracy.digits.min()), accuracy.asked_digits / 2
    if digits >= needed or (accuracy.step_digits or 0) < max(needed, digits + _LOST_DIGITS):
        return Checked()
    t = float(accuracy.t[np.nan_to_num(accuracy.error / accuracy.sizes).max(axis=1).argmax()])
    step = int(np.clip(np.searchsorted(sign * solve.step_t, sign * t), 1, solve.steps))
    h = abs(float(solve.step_t[step] - solve.step_t[step - 1]))
    return Checked(
        Interpolation(t, h, float(accuracy.errors.max()), accuracy.step_error or 0.0, precedence=1)
    )
