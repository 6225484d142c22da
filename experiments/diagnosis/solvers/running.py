"""One interface to every solver of SciPy. It uses nothing of the harness, so it can label the cases."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

EXPLICIT = ("RK23", "RK45", "DOP853", "dopri5", "dop853", "vode", "zvode", "complex dopri5")
IMPLICIT = ("Radau", "BDF", "LSODA", "odeint", "lsoda", "vode-bdf")
SOLVERS = EXPLICIT + IMPLICIT
OF_SOLVE_IVP = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")
# A case that needs more evaluations than this is drawn again, to keep the experiment short.
MOST_EVALUATIONS = 15_000


class TooLong(BaseException):
    """A solve has passed its limit on evaluations."""


@dataclass(frozen=True)
class Solve:
    """`outputs` are equally spaced times. `breaks` are those at which the reference has to restart."""

    solver: str
    f: Callable[[Any, Any], Any]
    y0: tuple[float, ...]
    start: float
    end: float
    rtol: float
    atol: float
    outputs: int = 41
    jac: Callable[[Any, Any], Any] | None = None
    step_limit: int = 100_000
    newton_tol: float | None = None
    breaks: tuple[float, ...] = ()

    @property
    def times(self) -> Any:
        return np.linspace(self.start, self.end, self.outputs)


class Result(NamedTuple):
    """`y` (outputs, n) is None if the solver failed. `asked` are the times at which it evaluated f."""

    y: Any
    asked: Any

    @property
    def evaluations(self) -> int:
        return len(self.asked)


def call(solve: Solve, f: Callable[[Any, Any], Any]) -> Any:
    """The values at the output times as a user would get them, or None."""
    name, times, tolerances = solve.solver, solve.times, {"rtol": solve.rtol, "atol": solve.atol}
    scipy: Any = integrate
    if name in OF_SOLVE_IVP:
        method = name if solve.newton_tol is None else _hasty(getattr(integrate, name), solve.newton_tol)
        options: dict[str, Any] = tolerances | ({"jac": solve.jac} if solve.jac else {})
        found = scipy.solve_ivp(f, (solve.start, solve.end), solve.y0, method, times, **options)
        return found.y.T if found.success else None
    if name == "odeint":
        options = tolerances | {"mxstep": solve.step_limit, "tfirst": True, "full_output": True}
        y, info = scipy.odeint(f, solve.y0, times, Dfun=solve.jac, **options)
        return y if info["message"].startswith("Integration successful") else None
    solver = scipy.complex_ode(f) if name.startswith("complex") else scipy.ode(f, solve.jac)
    stiff = {"method": "bdf", "with_jacobian": True} if name.endswith("-bdf") else {}
    solver.set_integrator(
        name.split()[-1].removesuffix("-bdf"), nsteps=solve.step_limit, **tolerances, **stiff
    )
    solver.set_initial_value(np.array(solve.y0, dtype=complex if is_complex(name) else float), solve.start)
    rows = [solve.y0]
    for t in times[1:]:
        rows.append(solver.integrate(t).copy())
        if not solver.successful():
            return None
    return np.array(rows)


def is_complex(solver: str) -> bool:
    return solver in ("zvode", "complex dopri5")


def run(solve: Solve) -> Result:
    """Raises `TooLong` past the limit on evaluations."""
    asked: list[float] = []

    def f(t: float, y: Any) -> Any:
        asked.append(t)
        # An exception cannot pass through every Fortran solver, but NaN ends them all.
        if len(asked) > MOST_EVALUATIONS and solve.solver in OF_SOLVE_IVP:
            raise TooLong
        return solve.f(t, y) if len(asked) <= MOST_EVALUATIONS else np.full_like(y, np.nan)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            y = call(solve, f)
        except ValueError:  # SciPy's implicit solvers refuse to factor a matrix that is not finite.
            y = None
    if len(asked) > MOST_EVALUATIONS:
        raise TooLong
    return Result(y if y is not None and np.isfinite(y).all() else None, np.array(asked))


def reference(solve: Solve, rtol: float = 3e-14, stiff: bool = False) -> Any:
    """The values at the output times from a solve at a tight tolerance, restarted at each break."""
    y, times, rows = np.array(solve.y0), solve.times, [np.array([solve.y0])]
    atol, scipy = rtol * 1e-3 * np.abs(y).max(), integrate
    for a, b in pairwise([solve.start, *solve.breaks, solve.end]):
        options: Any = {
            "method": "LSODA" if stiff else "DOP853",
            "max_step": (b - a) / 20,
            "dense_output": True,
        }
        found: Any = scipy.solve_ivp(solve.f, (a, b), y, rtol=max(rtol, 1e-13 * stiff), atol=atol, **options)
        inside, y = times[(times > a) & (times <= b)], found.y[:, -1]
        rows += [found.sol(inside).T] if len(inside) else []
    return np.concatenate(rows)


def digits(y: Any, true: Any, sizes: Any = None) -> float:
    sizes = np.abs(true).max(axis=0) if sizes is None else sizes
    return float(-np.log10(max((np.abs(y - true) / sizes).max(), 1e-17)))


def sizes_of(solve: Solve, stiff: bool = False) -> Any:
    """Each component's largest size, which may lie between the output times."""
    return np.abs(reference(replace(solve, outputs=501), 1e-9, stiff)).max(axis=0)


def _hasty(solver: type, newton_tol: float) -> type:
    def __init__(self: Any, *args: Any, **options: Any) -> None:
        solver.__init__(self, *args, **options)  # type: ignore[misc]
        self.newton_tol = newton_tol

    return type(f"Hasty{solver.__name__}", (solver,), {"__init__": __init__})
