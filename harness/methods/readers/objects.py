"""Methods held in objects: nodepy's, SciPy's solver classes, and mappings."""

from collections.abc import Iterable, Mapping
from typing import Any

from harness.errors import InputError, reading
from harness.methods.readers.arrays import from_arrays
from harness.methods.scheme import Scheme


def from_object(method: Any) -> Scheme:
    """The scheme of a nodepy method, of SciPy's RK23, RK45 or DOP853, or of a mapping with the JSON keys.

    Floats are read as simple fractions if every one of them is the rounding of one, and otherwise as their
    exact binary values. A float64 run has the same coefficients either way.

    >>> print(from_object({"A": [[0, 0], [2 / 3, 0]], "b": ["1/4", "3/4"]}).body)
    y2 = u + h*(2/3*f(u))
    u_new = u + h*(1/4*f(u) + 3/4*f(y2))
    """
    arrays: Iterable[tuple[Any, Any]]
    if isinstance(method, Mapping):
        name, arrays = str(method.get("name", "method")), method.items()
    elif all(hasattr(method, key) for key in ("n_stages", "A", "B", "C")):
        name, arrays = getattr(method, "__name__", type(method).__name__), _scipy_arrays(method).items()
    elif hasattr(method, "A") and hasattr(method, "b"):
        name, arrays = str(getattr(method, "name", "method")), _nodepy_arrays(method).items()
    else:
        raise InputError(
            f"Cannot read a method from {getattr(method, '__name__', type(method).__name__)}. Pass a name, a "
            "path, a mapping with A and b, a nodepy Runge-Kutta method, or SciPy's RK23, RK45 or DOP853. "
            "For SciPy's Radau, use the name radau-3; multistep methods have no scheme."
        )
    with reading(name):
        return from_arrays(arrays, name)


def _scipy_arrays(solver: Any) -> dict[str, Any]:
    arrays = {"A": solver.A, "b": solver.B, "c": solver.C}
    if hasattr(solver, "E5"):
        return {**arrays, "e": solver.E5, "e_coarse": solver.E3}
    # SciPy's E is b̂ − b. Only the estimate's size is ever used.
    return {**arrays, "e": None if solver.E is NotImplemented else [-weight for weight in solver.E]}


def _nodepy_arrays(method: Any) -> dict[str, Any]:
    """The arrays of the form in which nodepy holds the method. Its nodes are always the row sums."""
    arrays = {"A": method.A, "b": method.b, "bhat": getattr(method, "bhat", None)}
    if hasattr(method, "betavec"):
        gammas = dict(zip(("gamma1", "gamma2", "gamma3"), method.gamma, strict=False))
        return {**arrays, **gammas, "delta": method.delta[: len(method.b)], "beta": method.betavec}
    alpha = getattr(method, "alpha", None)
    # nodepy fills alpha with zeros for a method that was given as a tableau.
    if alpha is not None and any(entry != 0 for row in alpha for entry in row):
        # nodepy's weight of u is what each row of alpha lacks of 1, beyond the rounding of that sum.
        v = [lack if abs(lack := 1 - sum(row)) > 1e-12 else 0 for row in alpha]
        return {**arrays, "alpha": alpha, "beta": method.beta, "v": v}
    return arrays
