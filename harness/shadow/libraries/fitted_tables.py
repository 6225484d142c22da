"""Interpolants that f fits, on constant knots, to values that depend on t or y."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.shadow.errors import leak
from harness.shadow.numbers.arrays import holds_complex, is_precise, lifted
from harness.shadow.numbers.products import product

# These are affine in their values. PCHIP, Akima's and smoothing splines are not.
AFFINE = {f"scipy.interpolate.{name}" for name in ("interp1d", "CubicSpline", "make_interp_spline")}


@dataclass(frozen=True, eq=False)
class Fitted:
    """The sum of each value times its cardinal function.

    Attributes:
        basis: SciPy's interpolant of n + 1 columns: zeros, and then the unit vectors.
        call: Calls it, at constant or precise points.
    """

    basis: Any
    values: Any
    call: Callable[..., Any]

    def __call__(self, x: Any, *more: Any, **options: Any) -> Any:
        columns = self.call(self.basis, x, *more, **options).reshape(-1, len(self.values) + 1)
        offset = columns[:, 0]
        weights = columns[:, 1:] - columns[:, :1]
        return (product(np.dot, weights, self.values) + offset).reshape(np.shape(x))[()]

    def derivative(self, nu: int = 1) -> "Fitted":
        return replace(self, basis=self.basis.derivative(nu))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        leak(f"an interpolant of values that depend on t or y has no precise counterpart for {name}")


def fitted(call: Callable[..., Any], fit: Any, /, x: Any, y: Any, *more: Any, **options: Any) -> Fitted:
    """The interpolant that `fit(x, y, ...)` makes."""
    ends = options.get("bc_type")
    if is_precise((x, more, *options.values())) or np.ndim(y) != 1 or not isinstance(ends, str | None):
        leak(f"{fit.__name__} is followed only with constant knots and options, and one value at each knot")
    columns = np.eye(len(y), len(y) + 1, 1, complex if holds_complex(y) else float)
    if ends == "periodic":
        columns[-1] = columns[0]
    return Fitted(call(fit, x, columns, *more, **options | {"axis": 0}), lifted(y), call)
