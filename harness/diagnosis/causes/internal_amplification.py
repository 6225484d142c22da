"""The method, as it is written, multiplies its own rounding errors."""

from typing import TypedDict

import numpy as np

from harness.analysis.weights import weights_at
from harness.arithmetic.sources import Source
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.noise import STANDS_OUT
from harness.diagnosis.measurements.step_experiments import Rounded
from harness.diagnosis.result import Cause
from harness.methods.scheme import Scheme
from harness.methods.sensitivity import backward_sweep

_LINES_SHOWN = 3


class AmplifyingLine(TypedDict):
    """A line of the scheme, with its |Q_j(0)| into the result and into the error estimate."""

    line: str
    Q: float
    Q_estimator: float


class Amplification(Finding):
    """`lines` explain it if `by_lines`, and otherwise the `largest_weight` of a slope does."""

    t: float
    h: float
    noise: float
    plain_noise: float
    lines: list[AmplifyingLine]
    largest_weight: float
    by_lines: bool


@check(Cause.INTERNAL_AMPLIFICATION, Stage.STEPS, scheme=True)
def amplified_rounding(case: Case) -> Checked | None:
    if (sources := case.noise.sources) is None or case.unresolved:
        return None if sources else Checked()
    noise = max(sources.of(Source.OPERATIONS), sources.of(Rounded.IDEAL_F))
    return _explained(case.run.scheme, sources.t, sources.h, noise, sources.least, sources.precedence(noise))


@check(Cause.INTERNAL_AMPLIFICATION, Stage.ROUGH_F, scheme=True)
def amplified_rounding_of_a_black_box(case: Case) -> Checked | None:
    if (rough := case.roughness) is None or not (rough.is_rounding and rough.plain):
        return None
    return _explained(
        case.run.scheme, case.run.user_time(rough.point.t), rough.point.h, rough.own, rough.plain
    )


def _explained(
    scheme: Scheme, t: float, h: float, noise: float, plain: float, precedence: float = 0
) -> Checked:
    """A finding if the noise stands out from a plain method's, and the coefficients account for that."""
    if noise < STANDS_OUT * plain:
        return Checked()
    program, at_zero = scheme.program, weights_at(scheme, np.zeros((1, 1)), np.zeros(1))
    # The lines of one chain share their Q_j(0), so the last of them stands for all.
    sizes = zip(at_zero.Q[0].tolist(), at_zero.Q_estimator[0].tolist(), strict=True)
    ranked = sorted(dict(zip(sizes, program.lines, strict=True)).items(), reverse=True)[:_LINES_SHOWN]
    lines = [AmplifyingLine(line=program.values[j].label, Q=Q, Q_estimator=E) for (Q, E), j in ranked]
    sweeps = [
        backward_sweep(program, j, 0.0, float, 1.0) for j in (program.result, program.error) if j is not None
    ]
    weight = float(max(abs(swept[j]) for swept in sweeps for j in program.evaluations))
    by_lines = max(max(factors) for factors, _ in ranked) >= STANDS_OUT
    finding = Amplification(t, h, noise, plain, lines, weight, by_lines, excess=noise, precedence=precedence)
    return Checked(finding if by_lines or weight >= STANDS_OUT else None)
