"""The precise counterparts of library functions, against the libraries and against themselves."""

import numpy as np
import pytest
import scipy.fft
import scipy.integrate
from numpy.polynomial import Chebyshev, Polynomial
from scipy import interpolate, linalg, ndimage, signal, sparse, special, stats
from scipy.sparse.linalg import factorized, splu, spsolve
from scipy.spatial import distance

import harness
from harness.arithmetic.base import to_floats
from harness.arithmetic.systems import Mpfr

RANDOM = np.random.default_rng(1)
A, COLUMNS, WINDOW, WEIGHTS = (RANDOM.normal(size=shape) for shape in ((6, 6), (9, 6), (2, 3), 4))
KNOTS = np.linspace(-2, 2, 9)
VALUES = np.sin(KNOTS)
Y0 = np.array([0.7, -0.4, 0.2, 0.9, 0.1, -0.3])

TABLES = {
    **{
        kind: interpolate.interp1d(KNOTS, VALUES, kind)
        for kind in ("cubic", "previous", "next", "nearest", "zero")
    },
    "extrapolated": interpolate.interp1d(KNOTS / 9, VALUES, fill_value="extrapolate"),
    "filled": interpolate.interp1d(KNOTS / 9, VALUES, bounds_error=False, fill_value=(1, 2)),
    "rows": interpolate.interp1d(KNOTS, COLUMNS.T),
    "columns": interpolate.CubicSpline(KNOTS, COLUMNS),
    "periodic": interpolate.CubicSpline(KNOTS / 9, np.cos(KNOTS), bc_type="periodic"),
    "smoothed": interpolate.UnivariateSpline(KNOTS, VALUES, s=0.01),
    "held": interpolate.InterpolatedUnivariateSpline(KNOTS / 9, VALUES, ext=3),
    "B-spline": interpolate.make_interp_spline(KNOTS, VALUES),
    "PCHIP": interpolate.PchipInterpolator(KNOTS, VALUES),
    "powers": Polynomial.fit(KNOTS, VALUES, 3),
    "Chebyshev": Chebyshev.fit(KNOTS, VALUES, 3),
    "poly1d": np.poly1d([1, 0.2, 3]),
}
LU, CHOLESKY, SPARSE = linalg.lu_factor(A), linalg.cho_factor(A @ A.T + np.eye(6)), sparse.csc_array(A)
SPARSE_LU, SOLVE, TCK = splu(SPARSE), factorized(SPARSE), interpolate.splrep(KNOTS, VALUES)
GRID = interpolate.RegularGridInterpolator(
    (KNOTS / 3, -KNOTS[2:8]), COLUMNS, bounds_error=False, fill_value=0.5
)
SURFACE = interpolate.RectBivariateSpline(KNOTS, KNOTS[2:8], COLUMNS)

USES = {
    **{name: lambda y, table=table: table(y[0]) * y + table(y[1]) for name, table in TABLES.items()},
    "many points": lambda y: TABLES["columns"](y, 1)[0] + TABLES["rows"](y)[1] + interpolate.splev(y, TCK),
    "moving table": lambda y: np.interp(y, KNOTS[2:8], y, left=3),
    "factors": lambda y: (
        linalg.lu_solve(LU, y) + linalg.cho_solve(CHOLESKY, y) + linalg.solve_triangular(A, y)
    ),
    "sparse factors": lambda y: SPARSE_LU.solve(y) + SOLVE(y) + spsolve(SPARSE, y),
    "inverse": lambda y: np.linalg.inv(A + np.diag(y)) @ y * np.linalg.det(A + np.outer(y, y)),
    "pairs": lambda y: distance.squareform(distance.pdist(y.reshape(3, 2)))[1:].ravel(),
    "distances": lambda y: distance.cdist(y.reshape(3, 2), WINDOW.T)[1:].ravel(),
    "laplace": lambda y: ndimage.laplace(y.reshape(2, 3), mode="wrap").ravel(),
    "convolve": lambda y: ndimage.convolve(y.reshape(2, 3), WINDOW).ravel(),
    "correlate": lambda y: ndimage.correlate(y.reshape(3, 2), WINDOW, mode="constant", cval=0.3).ravel(),
    "along an axis": lambda y: (
        ndimage.convolve1d(y, WEIGHTS, mode="nearest") + np.correlate(y, WEIGHTS, "same")
    ),
    "convolve2d": lambda y: signal.convolve2d(y.reshape(2, 3), WINDOW, "same", "wrap").ravel(),
    "gradient": lambda y: np.gradient(y, np.exp(KNOTS[:6]), edge_order=2) + np.gradient(y, 0.1),
    "waves": lambda y: signal.square(9 * y) * y + signal.sawtooth(9 * y, 0.3),
    "piecewise": lambda y: np.piecewise(y, [y < 0, y > 0.5], [lambda x: x * x, 1.0, np.sin]),
    "select": lambda y: np.select([y < 0, y > 0.5], [y, y * y], 0.3) + np.sinc(y) + np.nan_to_num(y),
    "statistics": lambda y: y * np.average(y, weights=KNOTS[3:] + 1) + np.std(y, ddof=1) * np.ptp(y),
    "builders": lambda y: np.linspace(0, y[0], 6) + np.fromiter((x / 3 for x in y), float) + np.r_[0, y[1:]],
    "sums": lambda y: np.bincount([0, 1, 1, 2, 5, 3], y) + scipy.integrate.trapezoid(y, dx=0.1),
    "exponentials": lambda y: (
        special.softmax(y) + special.logsumexp(y) + special.ndtr(y) + np.logaddexp(y, 0)
    ),
    "grid": lambda y: GRID((y, y[0])) + GRID(y[1:3]) * GRID(y.reshape(3, 2)).sum(),
    "normal": lambda y: stats.norm.pdf(y, 0.2, y[0] ** 2) + stats.norm.cdf(y[1], scale=2),
    "running sums": lambda y: scipy.integrate.cumulative_trapezoid(y, np.exp(KNOTS[:6]), initial=0),
    "more builders": lambda y: (
        np.linspace(y[1], 2, 6, endpoint=False) @ np.vander(y) + np.choose([0, 1] * 3, [y, y * y])
    ),
    "vector norm": lambda y: y * np.linalg.vector_norm(y.reshape(2, 3)) / np.linalg.vector_norm(y, ord=1),
    "np.matrix": lambda y: np.asarray(np.linalg.inv(np.matrix(A + np.diag(y))) * np.asmatrix(y).T).ravel(),
    "fitted in f": lambda y: (
        interpolate.CubicSpline(KNOTS[2:8], y)(y / 2) + interpolate.interp1d(KNOTS[2:8], y)(0.1)
    ),
    "surface": lambda y: SURFACE.ev(y, y[::-1]),
    "phases": lambda y: np.unwrap(9 * y) + np.arcsin(y + 1j * y[::-1]).imag + abs(signal.hilbert(y)),
    "fft2": lambda y: scipy.fft.ifft2(WINDOW * scipy.fft.fft2(y.reshape(2, 3))).imag.ravel(),
}


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_it_is_the_librarys_function_with_more_digits(use, posed):
    problem = harness.problem(lambda t, y: use(y), (0, 1), Y0)
    f = posed(problem)
    for y in (Y0, 1.01 * Y0, -1.1 * Y0):
        assert to_floats(f(0, y)) == pytest.approx(use(y), rel=1e-11, abs=1e-12)
    # A change far below float64's resolution shows only if nothing was rounded to float64 on the way.
    with Mpfr(192).active():
        shift = Mpfr(192).number(2.0**-80)
        slopes = [(a - b) / shift for a, b in zip(f(0, [x + shift * x for x in Y0]), f(0, Y0), strict=True)]
    wanted = (use(Y0 * (1 + 1e-6)) - use(Y0 * (1 - 1e-6))) / 2e-6
    assert to_floats(slopes) == pytest.approx(wanted, rel=1e-5, abs=1e-7)
