"""What a SciPy solver returned, in one shape for all of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from harness.arithmetic.base import Array, Floats
from harness.problems.calls.call import Call
from harness.problems.calls.limit import LimitReached

# LSODA counts a time as reached within this relative distance of it (ODEPACK, DLSODA, block F).
_REACHED = 100 * np.finfo(float).eps


class Status(StrEnum):
    """How a solve ended. `STOPPED` is at a limit of the harness's, and `RAISED` by an exception."""

    COMPLETED = "completed"
    EVENT = "event"
    FAILED = "failed"
    RAISED = "raised"
    STOPPED = "stopped"


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """The result of a call with n unknowns.

    Attributes:
        message: The solver's own.
        t: The returned times, shape (k,). Those that a failed `odeint` did not reach are left out.
        y: The returned states, shape (k, n); complex if the problem is.
        t_events: An array of times for each event function, and `y_events` likewise.
        dense: The dense output: from times (j,) to states (n, j).
    """

    status: Status
    t: Floats
    y: Array
    message: str = ""
    error: BaseException | None = None
    t_events: tuple[Floats, ...] = ()
    y_events: tuple[Array, ...] = ()
    dense: Callable[[Floats], Array] | None = None

    @property
    def succeeded(self) -> bool:
        """Whether the solver reported success."""
        return self.status in (Status.COMPLETED, Status.EVENT)


def solve_ivp_answer(call: Call, result: Any) -> Answer:
    """A copy of the result of `solve_ivp`."""
    size, kind = len(call.y0), call.y0.dtype
    return Answer(
        status={0: Status.COMPLETED, 1: Status.EVENT}.get(result.status, Status.FAILED),
        message=str(result.message),
        t=np.array(result.t, dtype=float),
        y=np.array(result.y, dtype=kind).reshape(size, -1).T,
        t_events=tuple(np.array(t, dtype=float) for t in result.t_events or ()),
        y_events=tuple(np.array(y, dtype=kind).reshape(-1, size) for y in result.y_events or ()),
        dense=result.sol if result.sol is not None and result.sol.n_segments else None,
    )


def odeint_answer(call: Call, y: Floats, info: Mapping[str, Any]) -> Answer:
    """A copy of the result of `odeint` with `full_output`."""
    assert call.t_eval is not None
    t, message = call.t_eval, str(info["message"])
    if message.startswith(("Integration successful", "Nothing was done")):
        return Answer(status=Status.COMPLETED, message=message, t=t, y=y.copy())
    # After the first time that was not reached, the rows of y and of `info` are uninitialised memory.
    with np.errstate(all="ignore"):
        reached = (call.direction * (t[1:] - info["tcur"]) <= _REACHED * np.abs(t[1:])) | (t[1:] == t[0])
    count = 1 + int(np.argmin(reached))
    return Answer(status=Status.FAILED, message=message, t=t[:count], y=y[:count].copy())


def ode_message(solver: Any) -> str:
    """The message for the last return code of an `ode`."""
    return str(solver._integrator.messages.get(solver.get_return_code(), ""))


def unfinished(call: Call, error: BaseException, t: Any = (), y: Any = ()) -> Answer:
    """The answer of a call that an exception ended, after it had returned the given rows."""
    stopped = isinstance(error, LimitReached | KeyboardInterrupt)
    return Answer(
        status=Status.STOPPED if stopped else Status.RAISED,
        message=str(error),
        error=None if stopped else error,
        t=np.array(t, dtype=float),
        y=np.array(y, dtype=call.y0.dtype).reshape(-1, len(call.y0)),
    )
