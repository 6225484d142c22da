"""One solve to one tolerance. It restarts at each switch, and shortens a step that could hide something."""

import math
from bisect import bisect_right
from fractions import Fraction

import numpy as np

from harness.arithmetic.base import State, to_floats
from harness.arithmetic.systems import Mpfr
from harness.engine.words import bits_of
from harness.errors import InputError
from harness.integration.auxiliary import bounded
from harness.integration.steps import Outcome
from harness.solution.result import Limit, Pulse, Root, Singularity, Switch
from harness.solution.solve.branches import Branch
from harness.solution.solve.ending import singularity_of
from harness.solution.solve.flow import Flow
from harness.solution.solve.inspection import Objection, crossed, first_objection, locate_crossing
from harness.solution.solve.mesh import Mesh, Segment
from harness.solution.solve.schemes import Level
from harness.solution.solve.stiffness import is_cheaper, looks_stiff
from harness.solution.solve.work import PER_RESTART, Budget
from harness.solution.task import Task

# Steps are taken in batches, which double up to this length while none of their steps is objected to.
_MAX_BATCH = 64
# Times are resolved to this share of the tolerance, so that a jump of a million times the usual slope does
# no harm. A step that must be shorter still means a singularity.
_TIME_SHARE = 1e-6
# A step below this share of |t| is not shortened again: float64 samples could not tell its times apart.
_SHORTEST_TESTED = 1e-13
# A function with no tape is sampled by at least this many steps, and a step ends at every so many seen times.
_BLIND_STEPS, _SEEN_STRIDE = 256, 8
# So many restarts in a row, each next to no time after the last, mean that they will not end.
_MAX_RESTARTS = 20
# A solve that cannot afford this many steps is not begun.
_MIN_STEPS = 20
# A solve that stalls above this has met the end of float64, in which error norms are taken.
_LARGEST_FLOAT = 1e280


class Solver:
    """`run` gives the mesh."""

    def __init__(self, task: Task, level: Level, stiff: bool, seconds: float) -> None:
        self.task, self.level, self.budget = task, level, Budget(seconds)
        self.start = start = task.start
        self.span = abs(float(task.until - start))
        scale, self.time_scale = task.scales
        arithmetic = level.arithmetic(math.log2(1 + abs(float(start)) / self.time_scale))
        self.wide = Mpfr(max(arithmetic.bits, bits_of(2)))
        # Small values keep their digits, as far as the arithmetic's own noise allows.
        atol = level.tolerance * scale * (1 if level.in_float64 else 1e-6)
        self.mesh = Mesh(level, arithmetic, 1 if task.until >= start else -1, atol)
        with arithmetic.active():
            y = tuple(task.problem.initial(arithmetic))
        self.functions = [task.problem, *(event.problem for event in task.events)]
        self.branches = [self._branch(k, start, y) for k in range(len(self.functions))]
        self._begin_segment(start, y, stiff)
        self.is_blind = any(branch.tape is None for branch in self.branches)
        self.seen = [self.mesh.direction * t for t in task.seen[::_SEEN_STRIDE]]
        self.h, self.cap, self.batch = self.time_scale / 64, math.inf, 4
        self.sizes, self.restarts, self.steps, self.next_trial = abs(to_floats(y)), 0, 0, _MAX_BATCH // 2

    def run(self) -> Mesh:
        try:
            while self.mesh.limit is None and self.mesh.time != self.task.until:
                self._take_batch()
        except InputError as error:
            self._stop("error", str(error))
        self.mesh.cost = self.budget.spent
        return self.mesh

    @property
    def flow(self) -> Flow:
        return self.mesh.segments[-1].flow

    def _branch(self, k: int, t: Fraction, y: State) -> Branch:
        return Branch(self.functions[k], t, y, self.wide, is_event=k > 0, traced=not self.task.untraced)

    def _flow(self, stiff: bool) -> Flow:
        return Flow(self.branches[0], self.level, self.mesh.arithmetic, self.mesh.atol, stiff)

    def _begin_segment(self, t: Fraction, y: State, stiff: bool) -> None:
        self.mesh.segments.append(Segment(self._flow(stiff), [t], [y]))

    def _stop(self, limit: Limit, message: str = "") -> None:
        self.mesh.limit, self.mesh.message = limit, message

    def _resolution(self, t: Fraction) -> float:
        """The shortest time that counts at t."""
        elapsed = max(abs(float(t - self.start)), _TIME_SHARE * self.time_scale)
        return max(
            _TIME_SHARE * self.level.tolerance * elapsed, 32 * self.mesh.arithmetic.eps * abs(float(t))
        )

    def _is_hopeless(self) -> bool:
        """Whether the work allowed is spent, or a third of it has covered under a twentieth of the span."""
        if self.budget.left < (1 if self.steps else _MIN_STEPS) * self.flow.cost:
            return True
        may_end_early = self.level.in_float64 or any(event.terminal for event in self.task.events)
        is_behind = 20 * abs(self.mesh.time - self.start) < self.span
        return is_behind and not may_end_early and 3 * self.budget.spent > self.budget.seconds

    def _stretch(self) -> tuple[Fraction, float]:
        """Where the next batch must end, and its longest step."""
        t, sign = self.mesh.time, self.mesh.direction
        end, largest = self.task.until, min(self.cap, self.span / _BLIND_STEPS if self.is_blind else math.inf)
        k = bisect_right(self.seen, sign * float(t) + 1e3 * self._resolution(t))
        if 0 < k < len(self.seen) and self.seen[k] < sign * end:
            end = Fraction(sign * self.seen[k])
            largest = min(largest, 1.001 * (self.seen[k] - self.seen[k - 1]) / _SEEN_STRIDE)
        return end, largest

    def _take_batch(self) -> None:
        segment, flow, (end, largest) = self.mesh.segments[-1], self.flow, self._stretch()
        if not self.budget.spend(PER_RESTART) or self._is_hopeless():
            return self._stop("budget")
        integrator = flow.integrator(self.mesh.time, self.mesh.state, end, self.h, largest)
        times, states = segment.times[-2:], segment.states[-2:]
        first, stalled, finite = len(times) - 1, False, True
        for step in bounded(integrator, int(self.budget.left / flow.cost)):
            self.budget.spent += flow.charge()
            # Of the last few attempts, one that was not finite is remembered.
            finite = (finite or step.error_norm > 0.01) and not math.isnan(step.error_norm)
            if step.accepted:
                times.append(integrator.time)
                states.append(step.u_new)
            stalled = abs(step.length) < self._resolution(step.start) and integrator.time != end
            if stalled or len(times) > first + self.batch or self.budget.left < flow.cost:
                break
        stalled |= integrator.outcome not in (Outcome.COMPLETED, Outcome.INTERRUPTED)
        noise = self.mesh.atol + self.level.tolerance * abs(to_floats(states[-1]))
        objection = first_objection(self.branches, flow, times, states, first, noise)
        while (
            objection
            and not objection.crossed
            and self._is_too_short(*times[objection.step : objection.step + 2])
        ):
            k = objection.step
            has_crossed = any(crossed(branch, times[k + 1], states[k + 1]) for branch in self.branches)
            objection = (
                Objection(k, True)
                if has_crossed
                else first_objection(self.branches, flow, times, states, k + 1, noise)
            )
        last = len(times) - 1 if objection is None else objection.step
        self._append(times[first + 1 : last + 1], states[first + 1 : last + 1])
        if objection is not None:
            self._answer(objection, times[last + 1], states[last + 1])
        elif integrator.error is not None:
            raise integrator.error
        elif stalled:
            self._pass_or_end(finite)
        elif last > first:
            self.h = max(abs(float(b - a)) for a, b in zip(times[-3:], times[-3:][1:], strict=False))
            self.cap, self.batch = 4 * self.cap, min(2 * self.batch, _MAX_BATCH)
            self._try_implicit()
        return None

    def _is_too_short(self, t: Fraction, t_new: Fraction) -> bool:
        floor = _SHORTEST_TESTED * max(abs(float(t)), self.time_scale)
        return abs(t_new - t) < max(floor, 8 * self._resolution(t))

    def _append(self, times: list[Fraction], states: list[State]) -> None:
        if times:
            is_progress = abs(times[-1] - self.mesh.time) > 1e4 * self._resolution(times[-1])
            self.restarts, self.steps = 0 if is_progress else self.restarts, self.steps + len(times)
            self.sizes = np.maximum(self.sizes, abs(to_floats(states[-1])))
            self.mesh.segments[-1].times += times
            self.mesh.segments[-1].states += states

    def _answer(self, objection: Objection, t_new: Fraction, y_new: State) -> None:
        """Cut the step after the mesh at its first switch, or try again with a shorter one."""
        t, self.batch = self.mesh.time, 1
        self.h = abs(float(t_new - t))
        if objection.crossed:
            width = self._resolution(t_new)
            t_new, y_new, taken = locate_crossing(
                self.branches, self.flow, (t, self.mesh.state), (t_new, y_new), width
            )
            self.budget.spent += taken * self.flow.cost
            self._restart(t_new, y_new)
            return
        self.h = self.cap = self.h / 3
        if objection.narrow is not None:
            _note_pulse(self.mesh.pulses, Pulse(float(t), float(t_new), objection.narrow.site))

    def _restart(self, t: Fraction, y: State) -> None:
        """Go to a point just past a switch, and take the branches that hold there."""
        is_first = abs(t - self.start) <= 2 * self._resolution(Fraction(self.h) + self.start)
        self._append([t], [y])
        self.restarts += 1
        self.budget.spent += 3 * PER_RESTART
        for k, old in enumerate(self.branches):
            if switches := crossed(old, t, y):
                new = self.branches[k] = self._branch(k, t, y)
                if k == 0:
                    before = self.flow.slope(t, y)
                    self._begin_segment(t, y, self.flow.stiff)
                    jump = abs(to_floats(self.flow.slope(t, y)) - to_floats(before)).max()
                    if not is_first:
                        self.mesh.switches.append(
                            Switch(float(t), old.watched[switches[0]].site, float(jump))
                        )
                elif new.sides[-1] != old.sides[-1] and (old.sides[-1] or is_first):
                    self._note_root(k - 1, int(np.sign(new.sides[-1] - old.sides[-1])))
                if (
                    new.tape is None
                    and old.tape is not None
                    and np.isfinite(to_floats(self.flow.slope(t, y))).all()
                ):
                    raise InputError(f"f takes too many operations to be followed after t = {float(t):.6g}.")
        if self.restarts > _MAX_RESTARTS + len(self.branches[0].sides):
            self._end(Singularity(float(t), 1e4 * self._resolution(t), "sliding", 0))

    def _note_root(self, event: int, direction: int) -> None:
        _, wanted, terminal = self.task.events[event]
        if direction * wanted >= 0:
            self.mesh.roots.append(
                Root(float(self.mesh.time), 0.0, event, direction, to_floats(self.mesh.state))
            )
            if sum(root.event == event for root in self.mesh.roots) == terminal:
                self._stop("terminal-event")

    def _end(self, singularity: Singularity) -> None:
        least = self._resolution(self.start + Fraction(self.time_scale))
        self.mesh.singularity = singularity._replace(uncertainty=singularity.uncertainty + least)
        self._stop("singularity")

    def _pass_or_end(self, finite: bool) -> None:
        """After a stall, an Euler step within the tolerance passes a point such as 0 in sqrt|t|."""
        t, y, arithmetic = self.mesh.time, self.mesh.state, self.mesh.arithmetic
        if abs(to_floats(y)).max() > _LARGEST_FLOAT:
            return self._stop("overflow")
        slope, length = self.flow.slope(t, y), 100 * self._resolution(t)
        segment = self.mesh.segments[-1]
        if (
            not np.isfinite(to_floats(slope)).all()
            and len(segment.times) > 1
            and not self._is_too_short(segment.times[-2], t)
        ):
            # The last step left the domain of f by its own small error.
            segment.states.pop()
            self.h = self.cap = abs(float(segment.times.pop() - segment.times[-1])) / 3
            return None
        t_new = self.flow.rounded(t + self.mesh.direction * min(Fraction(length), abs(self.task.until - t)))
        allowed = 100 * (self.mesh.atol + self.level.tolerance * self.sizes)
        if self.restarts < _MAX_RESTARTS and (length * abs(to_floats(slope)) <= allowed).all():
            with arithmetic.active():
                y_new = tuple(arithmetic.array(y) + arithmetic.array(slope) * arithmetic.number(t_new - t))
            beyond = Flow(self._branch(0, t_new, y_new), self.level, arithmetic, self.mesh.atol, False)
            if t_new == self.task.until or np.isfinite(to_floats(beyond.slope(t_new, y_new))).all():
                self.h = length
                return self._restart(t_new, y_new)
            finite = False
        finite &= bool(np.isfinite(to_floats(slope)).all())
        return self._end(singularity_of(self.mesh, self._resolution(t), not finite))

    def _try_implicit(self) -> None:
        """Change to Radau if it is cheaper. Trials that fail come ever less often."""
        segment, until = self.mesh.segments[-1], self.task.until
        if self.flow.stiff or self.steps < self.next_trial or 4 * self.h > self._stretch()[1]:
            return
        if looks_stiff(segment, self.sizes, until):
            implicit, self.next_trial = self._flow(stiff=True), 2 * self.steps
            if is_cheaper(segment, self.h, implicit, until, self.budget):
                self.mesh.segments.append(Segment(implicit, segment.times[-1:], segment.states[-1:]))


def _note_pulse(pulses: list[Pulse], new: Pulse) -> None:
    """Steps shrink towards a narrow feature and grow after it, so the shortest in a series marks it."""
    length = abs(new.end - new.start)
    old = pulses[-1] if pulses else None
    if old is None or abs(new.start - old.start) > 8 * max(length, abs(old.end - old.start)):
        pulses.append(new)
    elif length < abs(old.end - old.start):
        pulses[-1] = new
