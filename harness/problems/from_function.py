"""A problem from a function written for SciPy's `solve_ivp`."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from harness.arithmetic.base import Array
from harness.errors import HarnessWarning, InputError, quoted
from harness.problems.problem import Problem
from harness.problems.user_function import Definition, Posed
from harness.shadow.errors import LeakError
from harness.shadow.origin import called_at, name_of
from harness.shadow.plain import UserFunction
from harness.shadow.tape.conversion import ARRAY_SIZE

PARTS = ("f", "t_span", "y0", "args", "exact")
_TIME_NAMES = ("t", "time")


def from_function(
    f: Callable[..., Any],
    t_span: Iterable[float] | None,
    y0: Any,
    *,
    args: Iterable[Any] | None = (),
    exact: Callable[..., Any] | None = None,
    name: str | None = None,
    black_box: bool | Literal["auto"] = False,
    jac: Any = None,
    vectorized: bool = False,
) -> Problem:
    """The problem y' = f(t, y, *args), with the arguments of `solve_ivp`.

    In float64, f is called as it is. In any other arithmetic a copy of it runs, with each operation
    rounded to that arithmetic; a function that cannot run so is refused, with the line at fault.

    Args:
        exact: The solution as a function of t, if it is known.
        black_box: Evaluate f in float64 in every arithmetic. Rounding inside f then goes unmeasured.
            With "auto", only if f cannot be followed; `black_box_reason` then says why.
        jac: The Jacobian ∂f/∂y, as a function jac(t, y, *args) or a constant matrix, dense or sparse.
        vectorized: Give f its y as a column of shape (n, 1), as `solve_ivp` does.

    >>> import math
    >>> from_function(lambda t, y: [y[1], -math.sin(y[0])], (0, 10), [1, 0], name="pendulum")
    <Problem pendulum: 2 components, t from 0 to 10>
    """
    places = dict.fromkeys(PARTS, called_at() or "The problem")
    definition = define(
        f, t_span, y0, args, exact, black_box=black_box, places=places, jac=jac, vectorized=vectorized
    )
    return pose(definition, name or name_of(f))


def define(
    f: Any,
    t_span: Any,
    y0: Any,
    args: Any,
    exact: Any,
    *,
    black_box: bool | Literal["auto"],
    places: Mapping[str, str],
    jac: Any = None,
    vectorized: bool = False,
    python_time: bool = False,
) -> Definition:
    """The parts of a problem, read as SciPy reads them. `places` says where each is defined, for messages."""

    def refuse(part: str, value: Any, wanted: str) -> InputError:
        found = "missing" if value is None else quoted(str(value))
        return InputError(f"{places[part]}: {part} must be {wanted}, but it is {found}.")

    if not callable(f):
        raise refuse("f", f, "a function f(t, y)")
    if exact is not None and not callable(exact):
        raise refuse("exact", exact, "a function exact(t)")
    if args is not None and (isinstance(args, str) or not np.iterable(args)):
        raise refuse("args", args, "a tuple such as (k,)")
    if (times := _numbers(t_span)) is None or times.shape != (2,) or times.dtype.kind == "c":
        raise refuse("t_span", t_span, "two finite real numbers, (start, end)")
    if (initial := _numbers(y0)) is None or initial.ndim != 1 or not initial.size:
        raise refuse("y0", y0, "a flat list or array of finite numbers")
    _warn_of_swapped_parameters(f, places["f"])
    args, shape = () if args is None else tuple(args), (initial.size, initial.dtype.kind == "c")
    solution = (
        None if exact is None else UserFunction(exact, "exact", () if accepts(exact, 1) else args, *shape)
    )
    span = float(times[0]), float(times[1])
    rhs = UserFunction(f, "f", args, *shape, vectorized=bool(vectorized), python_time=python_time)
    return Definition(rhs, solution, span, initial.view(np.float64), black_box, jac=jac)


def _warn_of_swapped_parameters(f: Any, place: str) -> None:
    with suppress(TypeError, ValueError):  # Compiled code may have no signature.
        first, second, *_ = inspect.signature(f).parameters
        if second in _TIME_NAMES and first not in _TIME_NAMES:
            warnings.warn(
                f"{place}: f({first}, {second}) has odeint's order of parameters, but is called as f(t, y). "
                "Swap them if the second is the time.",
                HarnessWarning,
                stacklevel=1,
            )


def pose(definition: Definition, name: str, description: str = "") -> Problem:
    """The problem, with f as it stands now."""
    if definition.black_box == "auto":
        try:
            return pose(replace(definition, black_box=False), name, description)
        except LeakError as error:
            problem = pose(replace(definition, black_box=True), name, description)
            return replace(problem, black_box_reason=f"{error.where}: {error.cause}")
    posed, (start, end) = Posed(definition), definition.t_span
    return Problem(
        name=name,
        description=description,
        size=definition.f.size,
        t_span=(Fraction(start), Fraction(end)),
        initial=posed.initial,
        takes_array=definition.f.size >= ARRAY_SIZE,
        is_complex=definition.f.is_complex,
        fingerprint=posed.digest,
        **_evaluation(posed),
    )


def refreshed(problem: Problem, *, black_box: bool) -> Problem:
    """The problem again if a variable that f reads has changed, or if f is now to be a black box."""
    old = problem.rhs
    if not isinstance(old, Posed):
        return problem
    definition = replace(old.definition, black_box=black_box or problem.black_box)
    if definition.digest() == old.digest:
        return problem
    posed = Posed(definition)
    # A problem that was given another initial value has lost its closed form.
    fields: dict[str, Any] = _evaluation(posed) | ({} if problem.exact else {"exact": None})
    return replace(
        problem, fingerprint=f"{posed.digest}{problem.fingerprint.removeprefix(old.digest)}", **fields
    )


def _evaluation(posed: Posed) -> dict[str, Any]:
    return {
        "rhs": posed,
        "exact": posed.solution if posed.has_solution else None,
        "black_box": bool(posed.definition.black_box),
        "jac": posed.jac,
        "remarks": posed.definition.f.remarks,
    }


def accepts(function: Any, count: int) -> bool:
    """Whether this can be called with so many arguments, as far as its signature tells."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # Compiled code may have no signature.
        pass
    return True


def _numbers(values: Any) -> Array | None:
    """Finite numbers as a new float64 or complex128 array, as SciPy reads them; None for anything else."""
    try:
        array = np.atleast_1d(values)
        if array.dtype.kind in "US":
            return None
        array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    except (TypeError, ValueError, OverflowError):
        return None
    return array if np.isfinite(array).all() else None
