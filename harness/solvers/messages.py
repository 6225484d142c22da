"""The failure messages of SciPy, ODEPACK, VODE and DOPRI, in plain words."""

from harness.problems.calls.answer import Status
from harness.solvers.edits import keyword
from harness.solvers.solve import Solve

_TOO_SMALL = (
    "the error control kept shortening the step until t + h was t in floating point. That happens at a "
    "singularity, where f is NaN or infinite, and where t is too large for the solution's time scale"
)
_STEP_LIMIT = "the solver took more steps between two output times than its limit, {limit}, allows"
# By the words with which each message begins.
_MEANINGS = {
    "Required step size is less": _TOO_SMALL,
    "step size becomes too small": _TOO_SMALL,
    "Excess work done": f"{_STEP_LIMIT}. The Jacobian, which it names, is seldom the reason",
    "larger nsteps is needed": _STEP_LIMIT,
    "Excess accuracy requested": (
        "atol + rtol·|y| fell below the rounding error of y, because the tolerances are too small or y is "
        "not finite"
    ),
    "Illegal input detected": (
        "the solver refused to start or to go on. The usual reasons are a zero atol for a component that is "
        "zero, tolerances below rounding error, an f that is not finite, and an output time on the wrong side"
    ),
    "Repeated error test failures": (
        "one step failed the error test again and again as it was shortened, as it does at a singularity or "
        "a jump in f"
    ),
    "Repeated convergence failures": (
        "the iteration for one step failed again and again as the step was shortened, as it does with a "
        "wrong Jacobian or an f that is not smooth or not finite"
    ),
    "Error weight became zero": "a component became zero while its atol is zero, so that no error is allowed",
    "problem is probably stiff": "stability, and not accuracy, limited 15 steps, and the solver gave up",
    "input is not consistent": "an option of set_integrator is outside its range",
    "Unexpected istate in LSODA": "LSODA gave up, and solve_ivp passes on its reason only as a warning",
}


def explain(solve: Solve) -> str | None:
    """A sentence that quotes a failed solver's message and says what it means; None for any other solve."""
    meaning = next((text for start, text in _MEANINGS.items() if solve.message.startswith(start)), None)
    if solve.status is not Status.FAILED or meaning is None:
        return None
    limit = f"{keyword(solve.call, 'step_limit')}={solve.call.step_limit}"
    return f'"{solve.message.rstrip(".")}" means that {meaning.format(limit=limit)}.'
