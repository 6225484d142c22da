"""The record of one solve in a user's program, which is filled in while the solver runs."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from harness.problems.calls.answer import Answer, Status, ode_message, unfinished
from harness.problems.calls.call import Call, Phase
from harness.problems.calls.limit import WorkLimit
from harness.shadow.copies.plain import snapshot

# Looking for changes in f between calls of `integrate` may take this long, plus the time of the solver.
_FREE_SECONDS = 1.0


class Observed:
    """A call, and its answer once it has one.

    Attributes:
        is_kept: Whether `call` holds private copies of the user's functions.
        is_stuck: Whether it was interrupted inside a call of f that did not return.
    """

    def __init__(self, call: Call) -> None:
        self._call, self._answer = call, unfinished(call, KeyboardInterrupt())
        self.limit, self.is_kept, self.is_stuck = WorkLimit(), False, False

    def keep(self) -> None:
        """Copy f as it is now, so that the solve can be repeated whatever the program does later."""
        if not self.is_kept:
            self._call, self.is_kept = self._call.copied(), True

    def note(self, answer: Answer) -> None:
        """The solver has returned this."""
        self._answer = answer

    @property
    def call(self) -> Call:
        """The arguments."""
        return self._call

    @property
    def answer(self) -> Answer:
        """What has been returned."""
        return self._answer

    @property
    def status(self) -> Status:
        """That of `answer`, at no cost."""
        return self._answer.status

    @property
    def has_failed(self) -> bool:
        """Whether the solver failed, or ended with a value that is not finite."""
        return not (self._answer.succeeded and np.isfinite(self._answer.y[-1:]).all())


class ObservedOde(Observed):
    """The calls of `integrate` on one `ode` object, from one initial value."""

    _running: ClassVar["WeakKeyDictionary[Any, ObservedOde]"] = WeakKeyDictionary()

    def __init__(self, call: Call, instance: Any, observer: object) -> None:
        super().__init__(call)
        self._requests: list[tuple[float, bool, bool]] = []
        self._phases: list[Phase] = []
        self._t: list[float] = []
        self._y: list[Any] = []
        self._observer, self._searching_seconds = observer, 0.0
        self._latest: tuple[Any, tuple[Any, ...]] | None = None
        # SciPy makes this list anew whenever the integrator is restarted.
        self._work = instance._integrator.call_args
        self._running[instance] = self

    @classmethod
    def continued(cls, instance: Any, observer: object) -> "ObservedOde | None":
        """The solve that this object is in the middle of, unless it was restarted or its y was changed."""
        solve = cls._running.get(instance)
        if (
            solve is None
            or solve._observer is not observer
            or solve._work is not instance._integrator.call_args
        ):
            return None
        if solve.has_failed:
            return solve
        return (
            solve
            if instance.t == solve._t[-1] and np.array_equal(np.ravel(instance.y), solve._y[-1])
            else None
        )

    def integrate(
        self, instance: Any, integrate: Callable[..., Any], t: Any, step: Any = False, relax: Any = False
    ) -> Any:
        """Make one call for the program. Those that follow a failure are made, and not recorded."""
        is_recorded = not (self._requests and self.has_failed)
        if is_recorded:
            self._note_changes_in_f(instance)
            self._requests.append((float(np.ravel(t)[0]), bool(step), bool(relax)))
        try:
            result = guarded_integrate(instance, lambda: integrate(t, step, relax), self.limit)
        except BaseException as error:
            if is_recorded:
                self.note(unfinished(self._call, error))
            raise
        if is_recorded:
            y, succeeded = np.array(instance.y).reshape(1, -1), instance.successful()
            status = Status.COMPLETED if succeeded else Status.FAILED
            self.note(Answer(status=status, message=ode_message(instance), t=np.array([instance.t]), y=y))
            if succeeded:
                self._t.append(float(np.ravel(instance.t)[0]))
                self._y.append(y[0])
        return result

    def _note_changes_in_f(self, instance: Any) -> None:
        """A control loop changes f's parameters, or a variable that f reads, between calls of `integrate`."""
        if (
            not (self.is_kept and self._requests)
            or self._searching_seconds > _FREE_SECONDS + self.limit.seconds
        ):
            return
        started = time.monotonic()
        self._latest = self._latest or snapshot(self._call.fun, self._call.args)
        now = getattr(instance, "cf", instance.f), tuple(instance.f_params)
        trial = snapshot(*now)
        if _slope(self._latest, self._t[-1], self._y[-1]) != _slope(trial, self._t[-1], self._y[-1]):
            self._phases.append(Phase(len(self._requests), self._t[-1], *snapshot(*now)))
            self._latest = trial
        else:
            self._searching_seconds += time.monotonic() - started

    @property
    def call(self) -> Call:
        times = self._t + [request[0] for request in self._requests[len(self._t) :]]
        span = self._call.t_span[0], times[-1] if times else self._call.t_span[0]
        parts: dict[str, Any] = {"requests": tuple(self._requests), "phases": tuple(self._phases)}
        return replace(self._call, t_span=span, t_eval=np.array(times), **parts)

    @property
    def answer(self) -> Answer:
        return replace(self._answer, t=np.array(self._t), y=np.array(self._y).reshape(-1, len(self._call.y0)))


def _slope(function: tuple[Any, ...], t: float, y: Any) -> bytes | None:
    """The bits of a copy of f near (t, y). The point is moved off y, where a zero could hide a change."""
    fun, args = function
    try:
        with np.errstate(all="ignore"):
            return np.asarray(fun(t, y * (1 + 2**-20) + 2**-40, *args), dtype=complex).tobytes()
    except Exception:
        return None


def guarded_integrate(instance: Any, integrate: Callable[[], Any], limit: WorkLimit) -> Any:
    """Call `integrate` on an `ode`, within a limit."""
    f = instance.f
    guard = limit.guard if type(instance._integrator).__name__ == "lsoda" else limit.guard_by_nan
    instance.f = _with_parameters(len(instance.f_params))(guard(f))
    try:
        with limit:
            result = integrate()
    finally:
        instance.f = f
        if limit.error is not None:
            raise limit.error from None
    return result


@cache
def _with_parameters(count: int) -> Any:
    """Wraps a function in one of t, y and so many more parameters: SciPy's Fortran wrappers count them."""
    names = ", ".join(["t", "y", *(f"p{k}" for k in range(count))])
    return eval(f"lambda function: lambda {names}: function({names})")
