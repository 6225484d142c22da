"""A run's final errors, each reported only if its digits are the run's and not the reference's."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from harness.arithmetic.base import State
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.engine.words import MAX_WORDS, words_for
from harness.integration.integrator import Integrator
from harness.integration.norms import difference, max_norm
from harness.roundoff.recorder import Recorder
from harness.roundoff.reference.choice import RESOLUTION, Reference
from harness.roundoff.reference.replay import Replay
from harness.solution.result import TrueSolution
from harness.solution.true_solution import TrueSolutions, true_solutions

# With fewer than six digits known, an error is rounded to them, and given only if it is right to 1%.
_LEAST_RESOLUTION = 200
# Past this share of the solution, roundoff no longer grows in proportion to ε.
_SATURATED = 1e-3
# An error is called small only if it is below this share of the solution: where float32 ends.
_SMALL = 1e-7
# Roundoff and truncation of like size cancel this far by chance in at most one run of a thousand.
_CANCELLING = 1e3

_CANCELLING_NOTE = (
    "Roundoff and truncation cancel, and say little about the result: trust the global error. This happens "
    "at the stability limit, where the controller keeps the working run stable, but not the reference."
)
BLACK_BOX_NOTE = (
    "f was a float64 black box, in the reference too. Rounding inside f is not measured, the reference is no "
    "more accurate than float64 slopes allow, and the errors hold about two digits."
)


class FinalErrors(NamedTuple):
    """In the maximum norm. As vectors, `total` = `truncation` + `solver` + `roundoff`."""

    roundoff: float | None = None
    solver: float | None = None
    truncation: float | None = None
    total: float | None = None
    notes: tuple[str, ...] = ()


def final_errors(integrator: Integrator, recorder: Recorder, known: TrueSolutions) -> FinalErrors:
    """The errors at the time that the integrator reached."""
    if not recorder.witness.found.agrees:
        return FinalErrors(
            notes=(f"No error is given, since the reference failed a check. {recorder.witness.found}",)
        )
    return _Measurement(integrator, recorder).errors(known)


class _Measurement:
    def __init__(self, integrator: Integrator, recorder: Recorder) -> None:
        self._integrator, self._recorder, self._problem = integrator, recorder, recorder.problem
        self._bits = recorder.reference.arithmetic.bits
        self._notes = [self._problem.black_box_reason, BLACK_BOX_NOTE] if self._problem.black_box else []

    def errors(self, known: TrueSolutions) -> FinalErrors:
        reference, problem = self._recorder.reference, self._problem
        roundoff = float(max_norm(problem, reference.roundoff))
        own_error = self._reference_error(roundoff)
        found = FinalErrors(self._of_reference("roundoff", roundoff, own_error))
        if problem.black_box:
            own_error = max(own_error, roundoff, FLOAT64.eps * self._recorder.largest_norm)
        if reference.solver_error is not None:
            solver = float(max_norm(problem, reference.solver_error))
            found = found._replace(solver=solver and self._resolved("solver", solver, own_error))
        if self._integrator.accepted == 0:
            found = found._replace(truncation=0.0, total=found.roundoff)
        else:
            truncation, total = self._against_true_solution(own_error, known)
            found = found._replace(truncation=truncation, total=total)
            if total and roundoff > _CANCELLING * total:
                self._notes.append(_CANCELLING_NOTE)
        return found._replace(notes=tuple(dict.fromkeys(note for note in self._notes if note)))

    def _reference_error(self, roundoff: float) -> float:
        """How far the reference may be from exact arithmetic."""
        integrator, recorder = self._integrator, self._recorder
        if roundoff <= _SATURATED * recorder.largest_norm:
            # The reference makes the working run's roundoff, scaled by the ratio of their ε.
            in_eps = max(roundoff / integrator.arithmetic.eps, recorder.largest_norm * recorder.factors.gain)
            return math.ldexp(in_eps, 4 - self._bits)
        compiled = words_for(2 * self._bits) <= MAX_WORDS and recorder.choice.local_bits
        again = Replay(self._again(), Reference(Mpfr(2 * self._bits), compiled or None))
        deque(again.steps(integrator.accepted), maxlen=0)
        return self._distance(recorder.reference.u, again.reference.u)

    def _of_reference(self, name: str, value: float, uncertainty: float) -> float | None:
        exempt = value == 0 or (self._problem.black_box and math.isfinite(value))
        return value if exempt else self._resolved(name, value, uncertainty)

    def _against_true_solution(
        self, own_error: float, known: TrueSolutions
    ) -> tuple[float | None, float | None]:
        integrator, reference = self._integrator, self._recorder.reference.u
        best, truncation, total = TrueSolution((), math.inf), math.nan, math.nan
        problem = self._problem
        if integrator.clock.drift:
            problem = replace(problem, t_span=(problem.t_span[0], integrator.clock.end))
        for solution in true_solutions(problem, integrator.time, self._bits, known, self._times):
            if solution.uncertainty < best.uncertainty:
                best = solution
                truncation, total = (self._distance(u, best.values) for u in (reference, integrator.u))
                # More digits help the truncation error only while the reference can still resolve it.
                if RESOLUTION * best.uncertainty <= min(
                    max(truncation, RESOLUTION * own_error), total or math.inf
                ):
                    break
            elif not math.isfinite(best.uncertainty):
                best = replace(best, reason=solution.reason)
        if not math.isfinite(best.uncertainty):
            self._notes.append(best.reason or "The true solution is not known.")
            return None, None
        self._notes += [best.reason] if best.is_estimate else []
        reason = best.reason if best.uncertainty >= own_error else ""
        return (
            self._resolved("truncation", truncation, own_error + best.uncertainty, reason),
            self._resolved("global", total, best.uncertainty, best.reason),
        )

    def _resolved(self, name: str, value: float, uncertainty: float, reason: str = "") -> float | None:
        """The value, to the digits that it has; or None. A note explains all but the full six."""
        if math.isfinite(value) and value >= RESOLUTION * uncertainty:
            return value
        if math.isfinite(value) and value >= _LEAST_RESOLUTION * uncertainty:
            digits = max(int(math.log10(value / uncertainty)), 3)
            if not self._problem.black_box:
                self._notes += [f"The {name} error is known to {digits - 1} digits only.", reason]
            return float(f"{value:.{digits}g}")
        if (bound := 1.1 * (value + uncertainty)) < _SMALL * self._recorder.largest_norm:
            self._notes.append(f"The {name} error is below {bound:.1e}, too small to give digits of.")
        elif reason:
            self._notes += [f"The {name} error is not known.", reason]
        else:
            self._notes.append(
                f"The {name} error is not known: the reference is not finite, or the problem amplifies "
                f"errors so much that its {self._bits} bits are too few."
            )
        return None

    def _again(self) -> Integrator:
        return Integrator(
            self._integrator.scheme, self._problem, replace(self._integrator.settings, t_shift=False)
        )

    def _times(self) -> list[float]:
        """The ends of the accepted steps. They are wanted only for a black box, and so are not kept."""
        steps = (attempt for attempt in self._again() if attempt.accepted)
        return [
            float(x.start + x.length) for _, x in zip(range(self._integrator.accepted), steps, strict=False)
        ]

    def _distance(self, a: State, b: State) -> float:
        return float(max_norm(self._problem, difference(Mpfr(2 * self._bits), tuple(a), tuple(b))))
