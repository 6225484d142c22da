"""The solution is singular, chatters on a discontinuity, or is singular only as it was computed."""

from fractions import Fraction

from harness.diagnosis.causes.stiffness import StabilityLimit, stability_limit
from harness.diagnosis.checks import Case, Checked, Finding, Stage, check
from harness.diagnosis.measurements.breakdown import PAST, TIGHTER
from harness.diagnosis.measurements.sampled_run import SampledRun
from harness.diagnosis.result import Cause, Experiment
from harness.diagnosis.subjects.comparison import scaled
from harness.diagnosis.subjects.subject import Subject
from harness.integration.steps import Outcome

# The work limit of a tighter solve.
_EVALUATIONS = 100_000


class Singularity(Finding):
    t: float
    kind: str
    size: float
    slope: float
    stepped_over: bool


class Chatter(Finding):
    t: float
    jump: float
    roughness: float
    slope: float
    saving: float


class SpuriousBlowUp(Finding):
    """Only the computed solution ends at `t`. A solve from `restart`, or else a run at `tolerance`, passes.

    The cause is stiffness if that run is stiff: steps at the stability limit let errors grow.
    """

    t: float
    kind: str
    restart: float | None
    tolerance: float | None
    stiffness: StabilityLimit | None


@check(Cause.SINGULARITY, Stage.SOLUTION_ENDS)
def singular(case: Case) -> Checked:
    if (ending := case.ending) is None:
        return Checked()
    run, end, ends = case.run, ending.true, ending.true or ending.spurious
    t = run.user_time(end.t if end else ending.reached)
    result = f"{'cannot pass' if ends else 'follows the solution to'} t = {t:.9g}"
    experiments = [
        Experiment("an accurate solve, in as many bits as it needs", result, False if ends else None)
    ]
    if end is None or not end.singular:
        return Checked(None, experiments)
    over = run.completed or abs(run.last.t - run.start) > PAST * abs(end.t - run.start)
    finding = Singularity(
        t, end.kind, end.size, end.slope, over, lies_ahead=not ending.stops_run, precedence=3
    )
    return Checked(finding, experiments)


@check(Cause.SINGULARITY, Stage.SOLUTION_ENDS)
def spurious_breakdown(case: Case) -> Checked | None:
    if case.ending is None or (spurious := case.ending.spurious) is None:
        return None
    kind, rerun = "blow-up" if spurious.singular else "domain", _tighter_run(case.subject, spurious.t)
    return _spurious(case.run, spurious.t, kind, case.run.user_time(case.ending.restart), rerun)


@check(Cause.SINGULARITY, Stage.RUN_ENDS, scheme=True)
def spurious_close_approach(case: Case) -> Checked | None:
    """If t itself were too coarse, a tighter tolerance would stop no later."""
    run = case.run
    if run.outcome is not Outcome.STALLED or not run.stream.accepted or not case.unresolved:
        return None
    rerun = _tighter_run(case.subject, run.last.t)
    return _spurious(run, run.last.t, "close approach", None, rerun) if rerun else None


@check(Cause.SINGULARITY, Stage.ROUGH_F, scheme=True)
def chatter(case: Case) -> Checked | None:
    if (rough := case.roughness) is None or not rough.is_jump:
        return None
    t = case.run.user_time(rough.point.t)
    return Checked(Chatter(t, rough.jump, rough.scatter, rough.slope, rough.saving))


def _tighter_run(subject: Subject, t: Fraction) -> Subject | None:
    """The same solve at a tighter tolerance, if that takes it well past the time t."""
    start = subject.call.t_span[0]
    beyond = start + PAST * (subject.run.user_time(t) - start)
    for factor in TIGHTER:
        other = subject.changed(**scaled(subject, factor), evaluations=_EVALUATIONS)
        if other.solve.succeeded or abs(other.solve.reached - start) > abs(beyond - start):
            return other
    return None


def _spurious(
    run: SampledRun, end: Fraction, kind: str, restart: float | None, rerun: Subject | None
) -> Checked:
    t, (stiff, experiments) = (
        run.user_time(end),
        stability_limit(rerun.run) if rerun and rerun.has_scheme else (None, []),
    )
    cause = Cause.STIFFNESS if stiff else Cause.NON_FINITE if kind == "domain" else Cause.SINGULARITY
    tolerance = rerun.run.asked.tolerance if rerun else None
    finding = SpuriousBlowUp(t, kind, restart, tolerance, stiff, cause=cause, precedence=1.0)
    return Checked(finding, [Experiment("a more accurate solve", f"passes t = {t:.9g}", True), *experiments])
