"""Interpolation in tables, and polynomials, at precise points."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from harness.shadow.errors import leak
from harness.shadow.numbers.arrays import adopt, each, holds_complex, is_precise, lifted, objects
from harness.shadow.numbers.numpy_calls import on_constants, on_objects
from harness.shadow.numbers.scalars import Real, lift, raw
from harness.shadow.tape.operations import Fixed
from harness.shadow.tape.recording import apply

# A table as a function of one `mpfr` or `Real`, with the conversion that makes a constant one of those.
Lookup = Callable[[Any, Callable[[Any], Any]], Any]


def _at_each(lookup: Lookup, x: Any, *, constant: bool = True) -> Any:
    """A constant real table is one operation on a tape, so that its intervals are not so many branches."""
    if not constant:
        return each(lambda point: lift(lookup(lift(point), lift)), x)

    operation = Fixed("lookup", lambda point: lookup(point, raw))
    return each(lambda point: Real(apply(operation, raw(point))), x)


def _interval(knots: Any, point: Any) -> int:
    return min(max(bisect_right(knots, point) - 1, 0), len(knots) - 2)


def _line(knots: Any, values: Any, left: Any, right: Any, point: Any, number: Callable[[Any], Any]) -> Any:
    """Linear interpolation. Beyond an end whose value is None, the line goes on."""
    if point != point:
        return point
    if left is not None and point < knots[0]:
        return number(left)
    if right is not None and point >= knots[-1]:
        return number(values[-1] if point == knots[-1] else right)
    k = _interval(knots, point)
    x0, x1, y0, y1 = map(number, (knots[k], knots[k + 1], values[k], values[k + 1]))
    return (y1 - y0) / (x1 - x0) * (point - x0) + y0


def _linear(x: Any, knots: Any, values: Any, left: Any, right: Any) -> Any:
    table = objects(knots).copy(), objects(values).copy(), left, right
    return _at_each(partial(_line, *table), x, constant=not is_precise(table) and not holds_complex(values))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    xp, fp = objects(xp), objects(fp)
    if period is not None:
        x, xp, left, right = lifted(x) % abs(period), xp % abs(period), None, None
        order = np.argsort(xp)
        xp, fp = (
            np.r_[xp[order[-1:]] - abs(period), xp[order], xp[order[:1]] + abs(period)],
            fp[np.r_[order[-1], order, order[0]]],
        )
    return _linear(x, xp, fp, fp[0] if left is None else left, fp[-1] if right is None else right)


def _columns(function: Callable[..., Any], x: Any, axis: int, *tables: Any) -> Any:
    """`function(*tables)` for each column of tables whose first axis runs over the knots."""
    shape = tables[0].shape[1:]
    if not shape:
        return function(*tables)
    result = np.empty((*np.shape(x), *shape), dtype=object)
    for index in np.ndindex(shape):
        result[(..., *index)] = function(*(table[(slice(None), *index)] for table in tables))
    return adopt(np.moveaxis(result, range(np.ndim(x)), range(axis, axis + np.ndim(x))))


def _in_range(point: Any, first: Any, last: Any, extrapolate: Any) -> Any:
    """The point at which a spline is evaluated; NaN outside its knots if it does not extrapolate."""
    if extrapolate == "periodic":
        return first + (point - first) % (last - first)
    return point if extrapolate or first <= point <= last else point * math.nan


def _horner(knots: Any, extrapolate: Any, pieces: Any, point: Any, number: Callable[[Any], Any]) -> Any:
    point = _in_range(point, number(knots[0]), number(knots[-1]), extrapolate)
    k = _interval(knots, point)
    offset, value = point - number(knots[k]), number(0)
    for coefficient in pieces[k].tolist():
        value = value * offset + number(coefficient)
    return value


def _piecewise_polynomial(spline: Any, x: Any, nu: int = 0) -> Any:
    """SciPy's `PPoly`, the class of CubicSpline and PCHIP: powers of x − x_k on each interval."""
    spline = spline.derivative(nu) if nu else spline
    if spline.x[0] > spline.x[-1]:
        leak("a spline with falling knots has no precise counterpart")

    def column(pieces: Any) -> Any:
        lookup = partial(_horner, spline.x.tolist(), spline.extrapolate, pieces)
        return _at_each(lookup, x, constant=pieces.dtype.kind != "c")

    return _columns(lambda *powers: column(np.stack(powers, axis=1)), x, spline.axis, *spline.c)


def _de_boor(
    knots: Any, degree: int, extrapolate: Any, c: Any, point: Any, number: Callable[[Any], Any]
) -> Any:
    """De Boor, A Practical Guide to Splines, chapter X."""
    point = _in_range(point, number(knots[degree]), number(knots[-degree - 1]), extrapolate)
    k = min(max(bisect_right(knots, point) - 1, degree), len(knots) - degree - 2)
    d = [number(value) for value in c[k - degree : k + 1].tolist()]
    for r in range(1, degree + 1):
        for j in range(degree, r - 1, -1):
            low, high = number(knots[j + k - degree]), number(knots[j + 1 + k - r])
            d[j] = d[j - 1] + (point - low) / (high - low) * (d[j] - d[j - 1])
    return d[degree]


def _b_spline(
    x: Any, knots: Any, coefficients: Any, degree: int, extrapolate: Any = True, axis: int = 0
) -> Any:
    def column(c: Any) -> Any:
        lookup = partial(_de_boor, objects(knots).tolist(), int(degree), extrapolate, objects(c).copy())
        return _at_each(lookup, x, constant=not is_precise(c) and not holds_complex(c[0]))

    return _columns(column, x, axis, objects(coefficients))


def _b_spline_object(spline: Any, x: Any, nu: int = 0) -> Any:
    spline = spline.derivative(nu) if nu else spline
    return _b_spline(x, spline.t, spline.c, spline.k, spline.extrapolate, spline.axis)


def _surface(spline: Any, x: Any, y: Any, dx: int = 0, dy: int = 0, grid: bool = True) -> Any:
    """SciPy's splines of two variables, which hold their edge values outside the knots."""
    spline = spline.partial_derivative(dx, dy) if dx or dy else spline
    (across, along, c), (kx, ky) = spline.tck, spline.degrees
    rows = c[: (len(across) - kx - 1) * (len(along) - ky - 1)].reshape(len(across) - kx - 1, -1)
    across, along = across.tolist(), along.tolist()

    def at(p: Any, q: Any) -> Any:
        p, q = (np.clip(lift(z), knots[0], knots[-1]) for z, knots in ((p, across), (q, along)))
        k = min(bisect_right(across, p), len(rows))
        column = np.zeros(len(rows), object)
        column[k - kx - 1 : k] = [_de_boor(along, ky, True, row, q, lift) for row in rows[k - kx - 1 : k]]
        return _de_boor(across, kx, True, column, p, lift)

    return (
        each(at, objects(x).reshape(-1, 1), objects(y).reshape(1, -1))
        if grid
        else adopt(objects(each(at, x, y)))
    )


def _fitted_spline(spline: Any, x: Any, nu: int = 0) -> Any:
    """SciPy's `UnivariateSpline`. Its `ext` of 3 holds the end values, and 1 gives zero outside."""
    if nu and spline.ext == 3:
        leak("the derivative of a spline with ext=3 has no precise counterpart")
    spline = spline.derivative(nu) if nu else spline
    knots, (all_knots, coefficients, degree) = spline.get_knots(), spline._eval_args
    if spline.ext == 3:
        x = np.clip(x, knots[0], knots[-1])
    value = _b_spline(x, all_knots, coefficients, degree, spline.ext != 2)
    return np.where((x < knots[0]) | (x > knots[-1]), 0.0, value) if spline.ext == 1 else value


def _splev(x: Any, tck: Any, der: int = 0) -> Any:
    from scipy.interpolate import splder

    return _b_spline(x, *(on_constants(splder, (tuple(tck), der), {}) if der else tck))


def _interp1d(table: Any, x: Any) -> Any:
    """SciPy's `interp1d`. Where it would raise, the value is NaN."""
    values, knots = np.moveaxis(table.y, table.axis, 0), table.x
    if table._kind == "linear":
        inside = _columns(lambda column: _linear(x, knots, column, None, None), x, table.axis, values)
    elif table._kind == "spline":
        spline = table._spline
        coefficients = spline.c.reshape(-1, *values.shape[1:])
        inside = _b_spline(x, spline.t, coefficients, spline.k, axis=table.axis)
    elif np.ndim(x) == 0:
        return _piecewise_constant(table, x)
    else:
        found = [_piecewise_constant(table, point) for point in objects(x).flat]
        stacked = objects(lifted(found)).reshape(*np.shape(x), *values.shape[1:])
        return adopt(np.moveaxis(stacked, range(np.ndim(x)), range(table.axis, table.axis + np.ndim(x))))
    if table._extrapolate:
        return inside
    x = np.reshape(x, (*[1] * table.axis, *np.shape(x), *[1] * (values.ndim - 1 - table.axis)))
    for outside, fill in ((x < knots[0], table._fill_value_below), (x > knots[-1], table._fill_value_above)):
        fill = math.nan if table.bounds_error else np.squeeze(fill)
        inside = np.where(outside, fill, inside)
    return inside


def _piecewise_constant(table: Any, x: Any) -> Any:
    """`interp1d` of a piecewise constant kind, called at a float in the same interval as x."""
    jumps = getattr(table, "x_bds", table.x).tolist()
    marks = sorted({*jumps, table.x[0], table.x[-1]})
    k = bisect_right(marks, x)
    if k and x == marks[k - 1]:
        return adopt(table(marks[k - 1]))
    return adopt(table(np.nextafter(marks[k - 1], math.inf) if k else np.nextafter(marks[0], -math.inf)))


def _on_a_grid(table: Any, points: Any) -> Any:
    """SciPy's `RegularGridInterpolator` of the linear kind. Where it would raise, the value is NaN."""
    if table.method != "linear" or table.values.ndim != len(table.grid):
        leak("RegularGridInterpolator has a precise counterpart only for linear interpolation of scalars")
    if isinstance(points, tuple):
        axes = np.broadcast_arrays(*map(objects, points))
    else:
        axes = tuple(np.moveaxis(np.atleast_2d(objects(points)), -1, 0))

    def along(values: Any, knots: Any, x: Any, *rest: Any) -> Any:
        k = _interval(knots, x)
        low, high = (along(side, *rest) if rest else lift(side) for side in values[k : k + 2])
        return low + (x - knots[k]) / (lift(knots[k + 1]) - knots[k]) * (high - low)

    def at(*point: Any) -> Any:
        pairs = [(knots.tolist(), lift(x)) for knots, x in zip(table.grid, point, strict=True)]
        fill = math.nan if table.bounds_error else table.fill_value
        if fill is not None and not all(knots[0] <= x <= knots[-1] for knots, x in pairs):
            return lift(fill)
        return along(table.values, *(part for pair in pairs for part in pair))

    return each(at, *axes)


def _series(polynomial: Any, x: Any) -> Any:
    offset, scale = polynomial.mapparms()
    return on_objects(polynomial._val, (offset + scale * x, polynomial.coef), {})


_PIECEWISE = "PPoly CubicSpline CubicHermiteSpline PchipInterpolator Akima1DInterpolator"
_FITTED = "UnivariateSpline InterpolatedUnivariateSpline LSQUnivariateSpline"

RULES: dict[str, Callable[..., Any]] = {
    "numpy.interp": _interp,
    "numpy.poly1d": lambda polynomial, x: on_objects(np.polyval, (polynomial.coeffs, x), {}),
    "numpy.polynomial.polynomial.Polynomial": _series,
    "numpy.polynomial.chebyshev.Chebyshev": _series,
    **{f"scipy.interpolate.{name}": _piecewise_polynomial for name in _PIECEWISE.split()},
    **{f"scipy.interpolate.{name}": _fitted_spline for name in _FITTED.split()},
    "scipy.interpolate.BSpline": _b_spline_object,
    **{f"scipy.interpolate.{kind}BivariateSpline": _surface for kind in ("Rect", "Smooth", "LSQ")},
    "scipy.interpolate.BivariateSpline.ev": partial(_surface, grid=False),
    "scipy.interpolate.splev": _splev,
    "scipy.interpolate.interp1d": _interp1d,
    "scipy.interpolate.RegularGridInterpolator": _on_a_grid,
}
