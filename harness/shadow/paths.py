"""Each path through f is recorded once, checked, and replayed from then on.

A replay is right as long as f depends on t and y alone, and each new path tests that it does.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from harness.arithmetic.base import Number, State, to_floats, to_mpfr
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.shadow.agreement import Point, check_agreement
from harness.shadow.checks import CALLS_PER_REPEAT, require_same
from harness.shadow.errors import call_state
from harness.shadow.plain import UserFunction
from harness.shadow.precise import PreciseFunction
from harness.shadow.tape.conversion import as_state, mpfr_numbers
from harness.shadow.tape.machines import MPFR
from harness.shadow.tape.recording import TapeRecorder
from harness.shadow.tape.replay import Replay, compile_tape

# Paths kept at a time. Each that does not fit costs a failed replay in every call.
MAX_PATHS = 16
# Recording, checking and compiling cost as much as tens of calls, so a new path may come only this often.
_CALLS_PER_PATH = 200
_CALLS_PER_CHECK = 8 * CALLS_PER_REPEAT


class Traced(NamedTuple):
    """A path through f, and whether it is the only one."""

    replay: Replay
    branch_free: bool


def _record(precise: PreciseFunction, t: Any, y: Sequence[Any]) -> Traced | None:
    """The path at this point; None if it is too long or f fails there."""
    recorder, tape = TapeRecorder([t, *y]), None
    try:
        tape = recorder.finish(precise.attempt(recorder.inputs[0], recorder.inputs[1:]))
    except Exception:
        # It is met again, and reported, when f runs without a tape. An endless loop is too slow for that.
        if call_state.comparisons_left < 0:
            raise
    recorder.recording = False
    return Traced(compile_tape(tape, MPFR), not tape.guards) if tape else None


def first_path(user: UserFunction, arithmetic: Mpfr, point: Point) -> Traced | None:
    """The path at a point that the checks before a run have passed."""
    with arithmetic.active():
        return _record(PreciseFunction(user), to_mpfr(point[0]), mpfr_numbers(arithmetic, point[1]))


def warmed_up(user: UserFunction, point: Point) -> PreciseFunction:
    """A precise copy, called once at a point that no run visits to clear any cached float64 result."""
    precise = PreciseFunction(user)
    precise(to_mpfr(point[0]), mpfr_numbers(FLOAT64, point[1]))
    return precise


class Paths:
    """f in MPFR, by the recorded path that fits. With no first path, f itself always runs."""

    def __init__(self, user: UserFunction, arithmetic: Mpfr, warm_up: Point, first: Traced | None) -> None:
        self._user, self._arithmetic = user, arithmetic
        self._warm_up, self._records = warm_up, first is not None
        self._replays = [first.replay] if first else []
        self._calls = self._recorded = self._direct = 0
        self._previous: tuple[Number, State] = warm_up
        self._kept: tuple[Any, list[Any], list[Any]] | None = None

    def __call__(self, t: Number, y: State) -> State:
        self._calls += 1
        replays = self._replays
        for replay in replays:
            slope = replay(t, y)
            if slope is not None:
                if replay is not replays[0]:
                    replays.remove(replay)
                    replays.insert(0, replay)
                break
        else:
            with self._arithmetic.active():
                slope = as_state(self._arithmetic, self._on_new_path(*self._in_mpfr(t, y)))
        self._previous = t, y
        return slope

    def _in_mpfr(self, t: Number, y: State) -> tuple[Any, list[Any]]:
        return to_mpfr(t), mpfr_numbers(self._arithmetic, y)

    @cached_property
    def _precise(self) -> PreciseFunction:
        return warmed_up(self._user, self._warm_up)

    def _on_new_path(self, t: Any, y: list[Any]) -> list[Any]:
        if not self._records or self._recorded >= MAX_PATHS + self._calls // _CALLS_PER_PATH:
            # Paths that no longer fit would only cost time.
            del self._replays[-1:]
            return self._directly(t, y)
        self._recorded += 1
        precise, previous = self._precise, self._in_mpfr(*self._previous)
        before = precise(*previous)
        path = _record(precise, t, y)
        slope = precise(t, y)
        # If this path changed a variable of f, the result at the previous point now differs.
        require_same(self._user, previous[0], before, precise(*previous))
        check_agreement(self._user, (float(t), to_floats(y)))
        if path is not None:
            self._replays[:] = [path.replay, *self._replays[: MAX_PATHS - 1]]
        return slope

    def _directly(self, t: Any, y: list[Any]) -> list[Any]:
        """With no tape to tell of a new branch, calls are checked at intervals."""
        slope = self._precise(t, y)
        if not self._direct % CALLS_PER_REPEAT:
            if self._kept is not None:
                then, state, earlier = self._kept
                require_same(self._user, then, earlier, self._precise(then, state))
            self._kept = t, y, slope
        self._direct += 1
        if not self._direct % _CALLS_PER_CHECK:
            check_agreement(self._user, (float(t), to_floats(y)))
        return slope
