"""The stand-ins against NumPy, SciPy and Python themselves: values, signs of zero, types and aliasing."""

# ruff: noqa: E501

import cmath
import math
import random
import warnings

import numpy as np
import pytest
import scipy.fft
import scipy.fftpack
import scipy.integrate
import scipy.interpolate
import scipy.linalg
import scipy.ndimage
import scipy.optimize
import scipy.signal
import scipy.sparse.linalg
import scipy.special
import scipy.stats

import harness
from harness.arithmetic.systems import Mpfr
from harness.shadow.errors import LeakError
from harness.shadow.plain import UserFunction
from harness.shadow.precise import PreciseFunction
from harness.shadow.tape.special import FORMULAS

LIBRARIES = {"np": np, "math": math, "cmath": cmath, "scipy": scipy, "__name__": "__main__"}
# The results of an expression are padded to this many complex numbers. The last two are its type and size.
WIDTH = 66
PRELUDE = f"""
def f(t, state):
    x, z = state[:6].real.copy(), state[6:12].copy()
    a, b, u, v = x[0], x[1], z[0], z[1]
    {{}}
    out = np.zeros({WIDTH}, complex)
    out[:np.size(r)] = np.ravel(r)
    out[-2:] = np.iscomplexobj(r), np.size(r) + np.ndim(r) / 8
    return out
"""


def both(code, state, **constants):
    """What code that sets r gives in the libraries themselves, and on precise numbers of 53 bits."""
    names = LIBRARIES | constants
    exec(PRELUDE.format(code if "r = " in code else f"r = {code}"), names)
    user, y = UserFunction(names["f"], "f", (), WIDTH, is_complex=True), np.zeros(WIDTH, complex)
    y[:12] = state
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        wanted = user(0.5, y.view(float))
        with Mpfr(53).active():
            found = PreciseFunction(user).attempt(Mpfr(53).number(0.5), Mpfr(53).numbers(y.view(float)))
    return wanted, np.array([float(x) for x in found])


UNARY = """-{} abs({}) np.sqrt({}) np.exp({}) np.log({}) np.sin({}) np.cos({}) np.tan({}) np.sinh({})
    np.cosh({}) np.tanh({}) np.conj({}) np.real({}) np.imag({}) np.angle({}) np.square({}) np.reciprocal({})
    np.sign({}) np.log10({}) np.log1p({}) np.expm1({}) np.rint({}) np.sum({}) np.mean({}) {}**2 {}**3 {}**-2
    {}**5 {}.astype(complex) {}.real {}.imag np.array([{}])[0] np.arcsin({}) np.arccos({}) np.arctan({})
    np.arcsinh({}) np.arccosh({}) np.arctanh({})"""
BINARY = "{}+{} {}-{} {}*{} {}/{} {}*{} np.where(x>0,{},{})"
REAL_UNARY = "np.floor({}) np.ceil({}) np.trunc({}) np.cbrt({}) {}**0.5 {}**1.5"
REAL_BINARY = (
    "{}%{} {}//{} np.fmod({},{}) np.copysign({},{}) np.arctan2({},{}) np.hypot({},{}) np.heaviside({},{})"
)
CONSTANTS = [
    "2",
    "-2.0",
    "0.0",
    "-0.0",
    "1j",
    "-1j",
    "(1-0.5j)",
    "0j",
    "np.float64(-1.5)",
    "np.complex128(-2)",
]
# Zeros of both signs, and values on the axes, where the branch cuts lie.
PARTS = [0.0, -0.0, 1.0, -1.0, 0.5, -2.0, 0.375, -1.25]


def expression(rng, depth):
    if not depth:
        return rng.choice("abuvxz")
    operand, kind = f"({expression(rng, depth - 1)})", rng.random()
    if kind < 0.45:
        return rng.choice(UNARY.split()).format(operand)
    if kind < 0.55:
        return rng.choice(REAL_UNARY.split()).format(f"{operand}.real")
    if kind < 0.65:
        return rng.choice(REAL_BINARY.split()).format(f"{operand}.real", rng.choice(["b", "x", "(-0.75)"]))
    other = rng.choice([f"({expression(rng, depth - 1)})", f"({rng.choice(CONSTANTS)})"])
    return rng.choice(BINARY.split()).format(*rng.sample([operand, other], 2))


def test_random_expressions_have_numpys_values_types_and_signs_of_zero():
    rng, compared, failures = random.Random(11), 0, []
    for _ in range(COUNT := 600):
        code = expression(rng, rng.choice([1, 1, 2, 2, 3]))
        state = [complex(rng.choice(PARTS), rng.choice(PARTS)) for _ in range(12)]
        wanted, found = both(code, state)
        # With an infinity or NaN a step is rejected, whichever it is.
        finite = np.repeat(np.isfinite(wanted.view(complex)) & np.isfinite(found.view(complex)), 2)
        zeros = finite & (wanted == 0) & (found == 0)
        compared += finite.all()
        if (
            not np.allclose(found[finite], wanted[finite], rtol=1e-12, atol=1e-14)
            or (np.signbit(found[zeros]) != np.signbit(wanted[zeros])).any()
        ):
            failures.append((code, state, wanted[:12], found[:12]))
    assert not failures and compared > 0.75 * COUNT


RANDOM = np.random.default_rng(5)
STATE = RANDOM.normal(size=24).view(complex)
TABLES = {
    "A": RANDOM.normal(size=(6, 6)),
    "C": RANDOM.normal(size=(6, 12)).view(complex),
    "W": RANDOM.normal(size=(4, 5)),
    "K": np.linspace(-3, 3, 6),
}
ASSUMPTIONS = ["gen", "sym", "her", "pos"]
if tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 15):
    ASSUMPTIONS += ["diagonal", "tridiagonal", "upper triangular", "lower triangular", "banded"]
# In these, y stands for the real vector x and for the complex vector z in turn.
EITHER = [
    *(f"np.correlate(y, C[0, :4], '{mode}')" for mode in ("valid", "same", "full")),
    "np.correlate(C[0, :4], y, 'full')",
    "np.convolve(y, z[:3], 'same')",
    "np.vdot(y, z) + np.inner(y, z) + y @ C @ y",
    "A @ y + y @ A + C @ y",
    "A @ np.outer(y, z)",
    "scipy.sparse.diags([y[1:], 2, x[1:]], [-1, 0, 1], shape=(6, 6)).tocsr() @ x",
    "(scipy.sparse.diags(y) @ scipy.sparse.csr_array(A) + scipy.sparse.eye(6)).T.dot(z)",
    "scipy.sparse.spdiags([y, x], [0, 2], 6, 6) * x + x @ scipy.sparse.csr_array(np.outer(y, x))",
    "scipy.sparse.coo_matrix((y, ([0, 1, 1, 3, 0, 5], [1, 2, 2, 4, 5, 0]))).toarray()",
    "scipy.sparse.linalg.spsolve(scipy.sparse.csc_array(A) + y[0] * scipy.sparse.eye(6), x)",
    "scipy.linalg.block_diag(np.outer(y[:2], x[:2]), a) + scipy.linalg.circulant(y[:3])",
    "r = scipy.linalg.lu_factor(A + y); r = np.r_[r[0].ravel(), r[1], scipy.linalg.lu_solve(r, x)]",
    "scipy.linalg.cho_solve(scipy.linalg.cho_factor(A @ A.T + np.outer(y, y.conj())), x)",
    "np.linalg.solve(np.stack([A + y, A + b]), np.stack([x, y])[..., None])",
    "r = np.stack([A[:2, :2] + y[0], A[:2, :2] + b]); r = np.linalg.inv(r) + np.linalg.det(r)",
    "np.linalg.matrix_power(A + y, -2) + np.vecdot(y, z) + np.linalg.trace(np.diagflat(y))",
    "np.sum(y, where=x > 0) + np.std(y, keepdims=True) + np.add.reduce([y, x]) + np.isreal(y)",
    "y[0].T + y[1].reshape(1) + y[2].mean() + np.finfo(y.dtype).eps * 2**52 + np.emath.sqrt(y)",
    "np.polynomial.legendre.legval(a, y) + np.polynomial.chebyshev.chebval(y, [1, 2]) + np.polyder(y)[0]",
    *(
        f"scipy.linalg.solve(C + 9 * np.eye(6) - 1j * np.diag(C.imag.diagonal()), y, {lower}, assume_a='{kind}')"
        for kind in ASSUMPTIONS
        for lower in (False, True)
    ),
    "scipy.linalg.solve(A + np.diag(y), x, transposed=not np.iscomplexobj(y))",
    *(f"scipy.linalg.solve_triangular(C, y, {options})" for options in ("1", "'C', True", "unit_diagonal=True")),
    "scipy.linalg.solve_banded((1, 2), A[:4], y)",
    "scipy.linalg.expm(np.outer(y[:3], x[3:]) + A[:3, :3])",
    "scipy.linalg.expm(A[:2, :2] * y[0] / 99)",
    "np.linalg.cholesky(np.outer(y, y.conj()) + np.eye(6) + np.triu(A, 1))",
    "scipy.linalg.cholesky(np.outer(y, y.conj()) + np.eye(6) + np.tril(A, -1))",
    *(
        f"r = {library}.linalg.lstsq({matrix}, {side}); r = np.r_[np.ravel(r[0]), r[1], r[2]]"
        for library in ("np", "scipy")
        for matrix, side in [("A[:, :4]", "y"), ("A[:4] + y", "x[:4]"), ("A[:, :2] * y[0]", "W.T[[0, 1, 2, 3, 4, 0]]")]
    ),
    "np.linalg.lstsq(A[:, [0, 1, 1]], y)[0]",
    "np.linalg.pinv(A[:4] + y)",
    "[np.linalg.norm(A + y, p) for p in (1, np.inf, 'fro')]",
    *(
        f"scipy.signal.convolve2d(y.reshape(2, 3), {kernel}, '{mode}', '{edge}')"
        for kernel in ("W", "C[:2, :2]")
        for mode, edge in (("valid", "fill"), ("same", "fill"), ("full", "wrap"), ("same", "symm"))
    ),
    *(f"scipy.signal.convolve(y, W[0, :4], '{mode}')" for mode in ("valid", "same", "full")),
    "scipy.signal.fftconvolve(W[0, :3], y, 'same')",
    *(f"scipy.ndimage.{name}(y, C[0, :4])" for name in ("correlate", "convolve", "correlate1d", "convolve1d")),
    *(f"np.fft.{name}(y, {n})" for name in ("fft", "ifft", "irfft") for n in (None, 5, 9, 12, 32)),
    *(f"scipy.fft.{name}(y.reshape(2, 3), axis=0, norm='{norm}')" for name in ("fft", "ifft") for norm in ("ortho", "forward")),
    *(f"np.fft.{name}(y.reshape(3, 2))" for name in ("fft2", "ifftn", "irfft2")),
    "np.fft.irfftn(y.reshape(2, 3), (3, 5), (1, 0))",
    *(
        f"scipy.{name}(y, {kind}, norm={norm})"
        for name in ("fft.dct", "fft.idst", "fftpack.idct", "fftpack.dst")
        for kind in (1, 2, 3, 4)
        for norm in (None, "'ortho'")
    ),
    "scipy.fftpack.ifft(scipy.fftpack.fft(y, 8) * z[0])",
    *(f"scipy.fftpack.diff(y[:{n}], {order}, period=3)" for n in (5, 6) for order in (1, 2, 3, -1)),
    "scipy.fftpack.hilbert(y)",
    "np.nan_to_num(y) + np.round(99 * y, -1) + np.round(y, 1) + np.var(y) + np.cumsum(y) + np.angle(y, True)",
    "np.isclose(y, z) * 1.0",
    "np.r_[np.pad(y, 1, constant_values=u), np.pad(A[0], 1, constant_values=y[0]), np.pad(y, 2, 'linear_ramp')]",
    "np.nanmean(np.r_[y, np.nan]) + np.cumulative_sum(y) + np.linalg.matmul(A, y) + np.unstack(y)[1]",
    "scipy.fft.fftshift(y) + scipy.fftpack.ifftshift(y) + scipy.fftpack.ihilbert(y)",
    "scipy.fft.fft2(y.reshape(2, 3), (-1, 4), workers=1)[:, :3] + scipy.fftpack.fftn(y.reshape(2, 3), axes=0)",
    "scipy.fft.idctn(y.reshape(2, 3), norm='ortho') + scipy.fftpack.dstn(y.reshape(2, 3), 1)",
    *(f"scipy.signal.correlate(y, C[0, :4], '{mode}')" for mode in ("valid", "same", "full")),
    "scipy.integrate.cumulative_trapezoid(y.reshape(3, 2), K[:3], axis=0, initial=0)",
    "scipy.linalg.lu_solve(scipy.linalg.lu_factor(A + y, check_finite=False), x.copy(), overwrite_b=True)",
    # Tables fitted inside f.
    "scipy.interpolate.interp1d(K[::-1], y, bounds_error=False, fill_value=(1, 2))(9 * x)",
    "scipy.interpolate.interp1d(K, y, 'cubic')(K[1:] - 0.2) + scipy.interpolate.interp1d(K, y, 'previous')(a)",
    "scipy.interpolate.CubicSpline(K, y, bc_type='natural')(x.reshape(2, 3), 1)",
    "scipy.interpolate.CubicSpline(K, np.r_[y[:5], y[0]], bc_type='periodic').derivative(2)(7.0)",
    "scipy.interpolate.make_interp_spline(K, y, k=2)(a, nu=1)",
    "y ** 0.5 + (y + 0j) ** x + 2 ** y + z ** -1",
    # Types: what is stored takes the type of the array.
    "r = np.zeros(2, complex); r[0] = y[0]; r[1] = -2; r = np.sqrt(r)",
    "r = np.zeros(6, y.dtype); r[0] = -abs(a); r[1:] = z[1:]",
    "r = np.zeros(6); r[:] = y; r[0] = np.complex128(1 + 1j)",
    "r = np.empty_like(y); r.fill(-abs(a)); r = r * 1",
    "r = y.copy(); np.copyto(r, x); np.put(r, 0, b); np.putmask(r, x > 0, -1.0)",
    "r = np.outer(y, y); np.fill_diagonal(r, a)",
    "r = y.copy(); np.multiply(x, x, out=r)",
    "np.insert(y, 0, z[:1])",
    "np.sqrt(np.concatenate([-abs(x), y * y]))",
    "np.sqrt(np.array([-abs(a), y[0] * y[0], -1 + 0j]))",
    "np.pad(y, 1) + np.array([1, y[0], True, 2, 3, 4, 5, 6]) ** -1",
    "np.piecewise(y, [x > 0], [lambda w: w * 2, -1])",
    "np.vectorize(lambda w: 0 if w.real < 9 and w.real == a else 3 * w.real)(np.r_[a, y])",
    "np.vectorize(lambda w: w, otypes=[complex])(y)",
    "np.vectorize(lambda w: (w, int(3 * w.real)))(y)",
    # Aliasing: a write through the result reaches y only where NumPy's does.
    *(
        f"w = {alias}; w[0] = 7; r = y"
        for alias in [
            "y.astype(y.dtype, copy=False)", "y.astype(complex, copy=False)", "y.astype(y.dtype)", "y.conj()",
            "np.conj(y)", "np.asarray(y)", "np.asarray(y, complex)", "np.asarray(y, copy=True)", "np.array(y)",
            "np.ascontiguousarray(y[::2])", "np.ascontiguousarray(y)", "np.copy(y)", "+y", "y.ravel()",
            "y.flatten()", "np.asfortranarray(y.reshape(2, 3))", "np.array(y.reshape(2, 3), order='F').ravel()",
            "np.atleast_2d(y)", "np.flip(y)", "np.roll(y, 0)", "np.squeeze(y)", "y.view()", "np.split(y, 2)[1]",
            "y.reshape(2, 3).T.reshape(6)", "np.clip(x, -9, 9)", "np.where(True, y, y)", "y ** 1",
        ]
    ),
]  # fmt: skip
REAL = [
    *(f"np.fft.rfft(x, {n})" for n in (None, 1, 2, 5, 9, 12, 64)),
    *(f"np.fft.irfft(np.fft.rfft(x, {n}) * z[0], {n})[-40:]" for n in (43, 82)),
    "np.fft.rfftn(x.reshape(2, 3))",
    *(f"scipy.fftpack.{name}(x, {n})" for name in ("rfft", "irfft") for n in (None, 5, 8)),
    "np.interp(9 * x, [0.3, 2, 1], [1, 2, 4], period=3)",
    "np.r_[np.divmod(x, b)] + np.r_[np.modf(9 * x)]",
    "scipy.integrate.simpson(x, dx=0.1) + scipy.ndimage.gaussian_filter1d(x, 1) + scipy.ndimage.uniform_filter(x)",
    "np.tile(A, (9, 9))[:50] @ np.tile(x, 9)",
    "[scipy.special.lambertw(abs(a)), scipy.special.zeta(2 + a * a), scipy.special.legendre(3)(a)]",
    "scipy.special.polygamma(2, x * x) + scipy.special.zeta(3, x * x)",
    *(f"scipy.special.spherical_{kind}n(2, abs(x))" for kind in "jyik"),
    "scipy.special.xlog1py(x, x * x) + scipy.special.entr(x * x) + scipy.special.log_expit(x) + scipy.special.cosm1(x)",
    "np.digitize(x, [-1, 0, 1]) + np.fix(9 * x) + np.ldexp(x, 3) + np.i0(x) + math.remainder(a, 0.3)",
    "scipy.stats.norm(1, scale=2).pdf(x) + scipy.stats.norm(1).cdf(a)",
    "scipy.interpolate.splev(x, scipy.interpolate.splrep(range(6), A[0]), der=1)",
    "scipy.interpolate.UnivariateSpline(range(6), A[0], s=0)(x, 2)",
    "np.r_[np.unwrap(9 * x), np.unwrap(np.array([0, 1, -2, 4]) + 0 * a, period=2)]",
    "np.nan_to_num(x[:3] / np.array([0, 0, np.nan]), nan=1, posinf=3, neginf=-4)",
    "np.r_[scipy.signal.hilbert(x), scipy.signal.hilbert(x, 5)]",
    "scipy.integrate.simpson(x, x=K) + scipy.integrate.cumulative_simpson(x) + scipy.ndimage.sobel(x)[1:]",
    "r = x.reshape(2, 3); r = scipy.special.softmax(r, 1) + scipy.special.log_softmax(r) + scipy.special.logsumexp(r, 0)",
    "scipy.special.factorial(x) + scipy.special.log_ndtr(9 * x) + scipy.stats.norm(1).sf(x)",
    *(f"scipy.special.{kind}vp(1.5, abs(x))" for kind in "jyik"),
    *(f"scipy.spatial.distance.pdist(x.reshape(3, 2), '{metric}')" for metric in ("sqeuclidean", "cityblock", "chebyshev")),
    "scipy.spatial.distance_matrix(x.reshape(3, 2), A[:, :2])",
    "scipy.interpolate.interp1d(K, A[:2], 'nearest')(x.reshape(2, 3))",
    "scipy.interpolate.RectBivariateSpline(K, K[:5], A[:, :5], ky=2)(np.sort(3 * x), b)",
    "r = scipy.interpolate.RectBivariateSpline(K, K, A); r = r.ev(3 * x, x[::-1], dx=1) + r(a, 9, grid=False)",
    "[cmath.acos(u), cmath.atanh(3 + 0 * a), cmath.asinh(v)]",
    # Orders that SciPy truncates, negative arguments, exact zeros and principal values.
    *(
        f"scipy.special.{name}({parameters}, {value} + 0 * a)"
        for name, parameters, value in [
            ("kn", "2.5", 2), ("expn", "0.4", 2), ("iv", "-1", -7), ("ive", "-3", -1), ("hyp1f1", "-1, 2.5", 2.5),
            ("eval_laguerre", "1", 1), ("eval_chebyu", "2", 0.5), ("eval_jacobi", "3, 1, 1", 0), ("elliprc", "0", -1),
        ]
    ),
    # Python's floats and truth values are not NumPy's.
    "[(math.cos(a) < 2) + (float(b) < 9), (a < 9) + (b < 9), (math.cos(a) < A[0, 0] + 9) + True]",
    "[sum(w < 9 for w in x.tolist()), -(a.item() * 2 < 99), ~(a < 9), (max(math.cos(a), 0) < 2) + True]",
    *(
        f"try: r = {risk}\n    except ({errors}): r = 7"
        for risk, errors in [
            ("math.sqrt(-a * a)", "ValueError"),
            ("math.log(a - a)", "ValueError"),
            ("math.exp(999 + a)", "OverflowError"),
            ("1 / float(a - a)", "ZeroDivisionError"),
            ("1 / (1 + 1 / (a - a))", "ZeroDivisionError"),
        ]
    ),
    "[cmath.sqrt(-a * a), cmath.log(u, 2), cmath.rect(a, b), *math.modf(9 * a)]",
]  # fmt: skip


@pytest.mark.parametrize(
    "code",
    [*(f"y = {name}; {'' if 'r = ' in code else 'r = '}{code}" for code in EITHER for name in "xz"), *REAL],
)
def test_a_routine_is_the_librarys(code):
    wanted, found = both(code, STATE, **TABLES)
    np.testing.assert_allclose(found, wanted, rtol=1e-11, atol=1e-12)


SUMS = """N@y y@N y@N[0] N@np.outer(y,y) np.outer(y,y)@N[0] scipy.sparse.csr_array(N)@y np.vdot(y,N[0])
    np.inner(y,N) np.tensordot(y,N,1) np.trace(y*N) np.sum(y*N) np.sum(y*N,0) np.mean(y*N,1) np.convolve(y,N[0])"""


@pytest.mark.parametrize("code", SUMS.split())
@pytest.mark.parametrize("y", "xz")
def test_a_sum_of_negative_zeros_is_on_numpys_side_of_a_cut(code, y):
    wanted, found = both(f"y = {y}; r = np.arctan2(({code}).real, -1)", np.zeros(12), N=-abs(TABLES["A"]))
    assert found.tolist() == wanted.tolist() and found[0] == np.pi


@pytest.mark.parametrize(
    "name", sorted({name.partition(".")[0] for name in FORMULAS} - {"zeta", "polygamma", "lambertw"})
)
def test_a_special_function_is_scipys(name):
    function = getattr(scipy.special, name)
    whole = name.startswith("eval_") or name in ("kn", "expn")
    arguments = ["3" if whole and not k else f"abs(np.tanh(x[{k}]))" for k in range(function.nin)]
    wanted, found = both(
        f"np.array(np.atleast_1d(scipy.special.{name}({', '.join(arguments)})[:3]))"
        if function.nout > 1
        else f"scipy.special.{name}({', '.join(arguments)})",
        STATE,
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-10)


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        (
            "scipy.ndimage.convolve(x, W[0], origin=1)",
            "convolve has no precise counterpart with the option origin",
        ),
        ("np.nan_to_num(x, copy=False)", "with the option copy"),
        ("np.linalg.lstsq(A, x)[3][0]", "the singular values from lstsq"),
        ("np.linalg.lstsq(np.outer(x, x), x)[0]", "lower rank"),
        ("np.linalg.lstsq(np.eye(6) - 3 * np.tri(6, k=-1).T + 0 * a, x, rcond=1e-3)[0]", "lower rank"),
        ("scipy.special.erf(z)", "erf is compiled code"),
        ("scipy.optimize.fsolve(lambda s: s - a, 0.0)", "fsolve works in float64, and the function"),
        ("scipy.integrate.quad(lambda s: s * a, 0, 1)[0]", "quad works in float64, and the function"),
        ("scipy.interpolate.PchipInterpolator(K, x)(0)", "made from values that depend on t or y"),
        ("scipy.interpolate.interp1d(np.sort(x), K)(a)", "constant knots"),
        ("scipy.interpolate.CubicSpline(K, x).integrate(0, 1)", "no precise counterpart for integrate"),
        ("scipy.special.lambertw(u)", "only where its value is real"),
    ],
)
def test_what_is_not_followed_is_refused_with_its_reason(code, reason):
    with pytest.raises(LeakError, match=reason):
        both(code, STATE, **TABLES)


def stored_in_a_complex_array(t, y):
    z = np.zeros(1, complex)
    z[0] = 1 - t
    return abs(np.sqrt(z))


@pytest.mark.parametrize(
    ("f", "wanted"),
    [
        (lambda t, y: [np.sqrt(-2.0 * (t - 1 + 0j)).imag], 2 * math.sqrt(2) / 3),
        (stored_in_a_complex_array, 4 / 3),
    ],
    ids=["side of the cut", "complex storage"],
)
def test_the_reference_takes_the_root_that_numpy_takes(f, wanted, no_true_solution):
    run = harness.run("dp54", harness.problem(f, (0, 2), [0.0]), tol=1e-9)
    assert float(run.y_reference[0]) == pytest.approx(wanted, abs=1e-6) and run.roundoff_error < 1e-12


def test_vectorize_truncates_as_numpy_does_and_is_pointed_out(no_true_solution):
    problem = harness.problem(
        lambda t, y: np.vectorize(lambda v: max(v, 0))([1 - t, t / 2]), (0, 2), [0.0, 0.0]
    )
    with pytest.warns(harness.HarnessWarning, match=r"line \d+.*truncates.*a bug in f, not roundoff"):
        assert harness.run("rk4", problem, steps=7).roundoff_error < 1e-15
    assert len(problem.remarks) == 1


def test_a_store_into_integers_truncates_and_is_pointed_out(posed):
    def f(t, y):
        out = np.array([0, 0])
        out[0], out[1:] = int(y[0]), y[1:]
        return out

    with pytest.warns(harness.HarnessWarning, match=r"out\[0\], out.*array of integers"):
        assert posed(harness.problem(f, (0, 1), [1.5, 2.5]))(0, [3.5, -4.5]) == [3, -4]
    assert not harness.problem(lambda t, y: [int(y[0])], (0, 1), [1.5]).remarks
