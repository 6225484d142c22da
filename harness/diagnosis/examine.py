"""From a run to its causes: which experiments to make, and which finding comes first."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from harness.arithmetic.base import to_floats
from harness.diagnosis.bench import Bench
from harness.diagnosis.coefficients import examine_coefficients
from harness.diagnosis.result import Cause, Experiment, Finding, precision_label
from harness.diagnosis.roughness import examine_repeatability, examine_roughness
from harness.diagnosis.roundoff import SLOWDOWN, Reading, examine_roundoff
from harness.diagnosis.scout import Sighting, scout, scout_again
from harness.diagnosis.stiffness import examine_stiffness
from harness.diagnosis.straying import Stray, explain, has_passed, tighter_run
from harness.diagnosis.trace import Trace
from harness.integration.integrator import Outcome

# A first look comes after so many steps, unless the whole run needs only a few times as many.
_FIRST_LOOK, _NEARLY_DONE = 3000, 5
# A run that has come within this share of the way to a singularity owes its troubles to it.
_NEAR = 0.05
# From this relative tolerance on, a run can step over a singularity and not notice.
_CARELESS = 1e-7
# A step within this factor of the shortest that t resolves can be rejected down to it.
_SPACING_MARGIN = 10.0
# A value within this factor of the largest number overflows in a step's sums.
_HEADROOM = 1e3

_OF_THE_SOLUTION = (Cause.SINGULARITY, Cause.NON_FINITE)
OF_THE_TOLERANCE = (
    *(Cause.INTERNAL_AMPLIFICATION, Cause.PRECISION_LIMIT, Cause.COEFFICIENTS),
    *(Cause.RHS_NOISE, Cause.TIME_RESOLUTION),
)


@dataclass
class Examination:
    """`findings` has the one that binds first at its head. `worst` is where rounding weighs most.

    `examined` are the causes that were looked for, and `stray` tells if the run left the true solution.
    """

    trace: Trace
    findings: list[Finding] = field(default_factory=list)
    experiments: list[Experiment] = field(default_factory=list)
    worst: Reading | None = None
    examined: set[Cause] = field(default_factory=set)
    stray: Stray | None = None

    @property
    def cause(self) -> Cause:
        if self.findings:
            return self.findings[0].cause
        trace, worst = self.trace, self.worst
        needed = worst is not None and worst.h < SLOWDOWN * worst.spot.h
        only_long = trace.given_up and needed and not trace.slowing
        return Cause.UNDETERMINED if trace.stuck and not only_long else Cause.NONE

    def add(self, finding: Finding | None, experiments: list[Experiment]) -> None:
        self.experiments += experiments
        if finding is not None and all(finding.cause is not known.cause for known in self.findings):
            self.findings.append(finding)

    def add_stray(self, stray: Stray) -> None:
        self.stray = stray
        self.add(*explain(self.trace, stray))


def examine(trace: Trace) -> Examination:
    """Take as much of the run as it needs to show a cause, or as can be afforded."""
    trace.advance(min(_FIRST_LOOK, trace.affordable // _NEARLY_DONE + 1))
    long = trace.outcome is Outcome.INTERRUPTED and trace.projected > _NEARLY_DONE * trace.tried
    if long and (early := _look(trace)).findings:
        return early
    return _look(trace.advance(trace.affordable))


def _look(trace: Trace) -> Examination:
    found = Examination(trace)
    if not trace.tried and trace.completed:
        return found
    found.examined.update(_OF_THE_SOLUTION)
    sighting, further_on = _look_ahead(trace), None
    if sighting is not None:
        found.experiments.append(sighting.experiment)
        near = abs(sighting.t - trace.integrator.time) <= _NEAR * abs(
            sighting.t - trace.integrator.clock.start
        )
        if trace.completed and sighting.finding:
            text = f"{sighting.finding.text} The run stepped over it unawares: do not trust what comes after."
            found.add(replace(sighting.finding, text=text), [])
        elif near and sighting.finding:
            _whose_end(found, sighting, sighting.finding)
        else:
            further_on = sighting.finding
    if trace.outcome is Outcome.NON_FINITE and found.stray is None:
        found.add(_lost(trace), [])
    if not found.findings:
        _look_closely(found, Bench(trace))
    found.add(further_on, [])
    return found


def _whose_end(found: Examination, sighting: Sighting, end: Finding) -> None:
    """Tell an end of the true solution from that of a neighbour, to which the run's errors have led it."""
    trace = found.trace
    spot, again = scout_again(trace)
    if sighting.t == spot.t or not has_passed(trace, spot.t, sighting.t, again.t):
        found.add(again.finding if again.finding and again.finding.cause is end.cause else end, [])
        return
    change = f"a more accurate solve from t = {trace.when(trace.time(spot.t))}"
    fate = "blows up" if end.cause is Cause.SINGULARITY else "leaves the domain of f"
    stray = Stray(end.cause, fate, sighting.t, change, tighter_run(trace, sighting.t))
    found.add_stray(stray)
    found.add(again.finding, [])


def _look_ahead(trace: Trace) -> Sighting | None:
    if not trace.completed:
        return scout(trace, trace.before_end)
    u = trace.sizes
    controller = trace.integrator.controller
    if controller is not None and controller.error_norm(_CARELESS * u, None, u, u) > 1:
        return None
    sighting = scout(trace, trace.start)
    return sighting if sighting.finding and sighting.finding.cause is Cause.SINGULARITY else None


def _look_closely(found: Examination, bench: Bench) -> None:
    trace = found.trace
    if trace.problem.black_box:
        # The experiments below compare steps, and would take an f that never repeats for rounding.
        found.add(*examine_repeatability(bench))
        if found.findings:
            return
    if trace.stuck:
        unresolved, experiments = _unresolved(bench)
        # Where t itself is too coarse, a tighter tolerance stops no later.
        if (
            unresolved
            and trace.integrator.accepted
            and (careful := tighter_run(trace, trace.integrator.time))
        ):
            fate = "all but meets a singularity"
            found.add_stray(Stray(Cause.SINGULARITY, fate, trace.integrator.time, "a tighter run", careful))
            return
        found.add(unresolved, experiments)
    roundoff = examine_roundoff(bench)
    fault, experiments = examine_coefficients(bench)
    found.worst = roundoff.worst
    found.examined.update(OF_THE_TOLERANCE)
    found.experiments += [*roundoff.experiments, *experiments]
    if found.findings:
        # The steps are too short for t. A wrong method may be why, and noise in such steps means nothing.
        found.findings[:0] = [fault] if fault else []
        found.findings += [f for f in roundoff.findings if f.cause is Cause.PRECISION_LIMIT]
        found.examined -= {f.cause for f in roundoff.findings}
        return
    noise = roundoff.findings
    if fault and (not noise or (fault.excess or 0) >= (noise[0].excess or 0)):
        found.add(fault, [])
    for finding in (*noise, fault):
        found.add(finding, [])
    found.examined.add(Cause.STIFFNESS)
    found.add(*examine_stiffness(trace))
    if not found.findings:
        found.add(*examine_roughness(bench))


def _unresolved(bench: Bench) -> tuple[Finding | None, list[Experiment]]:
    """Whether even exact arithmetic asks for a step that the run's t or h cannot hold."""
    trace, spot = bench.trace, bench.trace.last
    clock, h = trace.integrator.clock, bench.true_step(spot)
    smallest = clock.smallest_step(clock.arithmetic.number(spot.t))
    if h > _SPACING_MARGIN * smallest and float(bench.working.number(h / _SPACING_MARGIN)) > 0:
        return None, [
            Experiment("exact time", f"the step needed is {h:.2g}, which t resolves already", False)
        ]
    t, name = trace.time(spot.t), precision_label(clock.arithmetic.name)
    limit = f"at t = {trace.when(t)}, time in {name} allows none below {smallest:.1e}"
    if h > _SPACING_MARGIN * smallest:
        limit = f"that underflows in {precision_label(bench.working.name)}"
    elif h >= smallest:
        limit += ", which leaves the controller no room to retry one"
    text = f"The solution needs steps of {h:.1e} here, in exact arithmetic too, but {limit}."
    finding = Finding(Cause.TIME_RESOLUTION, text, {"t": t, "h": h, "smallest_step": smallest})
    return finding, [Experiment("exact time", f"a step of {h:.2g} is accepted", True)]


def _lost(trace: Trace) -> Finding:
    """For a run that is not finite where a sound one in more bits is."""
    t, working = trace.integrator.t, trace.integrator.arithmetic
    size = float(np.abs(to_floats(trace.integrator.u)).max())
    name = precision_label(working.name)
    overflow = math.isinf(_HEADROOM * size) or math.isinf(float(working.number(_HEADROOM * size)))
    text = f"Every step from t = {trace.when(t)}, where |y| is {size:.3g}, gives NaN or infinity"
    if overflow:
        text += f": the solution outgrows {name}."
    else:
        text += (
            f", though a more accurate solve goes on. A value in f overflows {name}, or the run's "
            "own errors take it out of f's domain."
        )
    return Finding(Cause.NON_FINITE, text, {"t": t, "size": size, "overflow": overflow})
