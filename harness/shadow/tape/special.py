"""The functions of scipy.special that MPFR lacks, on real `mpfr` numbers, through mpmath."""

import math
from collections.abc import Callable
from typing import Any

import gmpy2

from harness.arithmetic.base import to_mpfr
from harness.arithmetic.systems import Mpmath

# mpmath rounds nearly correctly, and the formulas below add a few operations.
_GUARD_BITS = 30


def _same(name: str) -> Callable[..., Any]:
    return lambda mp, *arguments: getattr(mp, name)(*arguments)


def _series(name: str) -> Callable[..., Any]:
    """At an exact zero mpmath would add bits until it gave up, so a sum that cancels this far is zero."""
    return lambda mp, *arguments: getattr(mp, name)(*arguments, zeroprec=4 * mp.prec)


def _iv(mp: Any, v: Any, x: Any) -> Any:
    """A negative whole order would leave a tiny imaginary part for negative x."""
    return mp.besseli(abs(v) if mp.isint(v) else v, x)


def _gamma_ratio(mp: Any, a: Any, low: Any, high: Any) -> Any:
    return mp.gammainc(a, low, high, regularized=True)


# Each is SciPy's name, and mpmath's for the same function.
_RENAMED = """jv:besselj yv:bessely kv:besselk ellipk:ellipk ellipe:ellipe
    ellipkinc:ellipf ellipeinc:ellipe elliprf:elliprf elliprd:elliprd
    erfi:erfi erfinv:erfinv exp1:e1 beta:beta rgamma:rgamma poch:rf binom:binomial
    loggamma:loggamma hyperu:hyperu struve:struveh modstruve:struvel zeta:zeta polygamma:psi
    airy.0:airyai airy.2:airybi sici.0:si shichi.0:shi fresnel.0:fresnels fresnel.1:fresnelc"""
_SERIES = """hyp0f1:hyp0f1 hyp1f1:hyp1f1 hyp2f1:hyp2f1 eval_legendre:legendre eval_chebyt:chebyt
    eval_chebyu:chebyu eval_hermite:hermite eval_genlaguerre:laguerre eval_jacobi:jacobi
    eval_gegenbauer:gegenbauer"""

# By SciPy's name, each a function of an mpmath context and the arguments. "airy.1" is airy's second result.
FORMULAS: dict[str, Callable[..., Any]] = {
    **{pair.partition(":")[0]: _same(pair.partition(":")[2]) for pair in _RENAMED.split()},
    **{pair.partition(":")[0]: _series(pair.partition(":")[2]) for pair in _SERIES.split()},
    # SciPy truncates the order of these two, and takes Cauchy's principal value in the next two.
    "kn": lambda mp, n, x: mp.besselk(int(n), x),
    "expn": lambda mp, n, x: mp.expint(int(n), x),
    "elliprc": lambda mp, x, y: mp.elliprc(x, y).real,
    "elliprj": lambda mp, *arguments: mp.elliprj(*arguments).real,
    "ellipkm1": lambda mp, p: mp.pi / 2 / mp.agm(1, mp.sqrt(p)),
    "wrightomega": lambda mp, x: mp.lambertw(mp.exp(x)),
    "iv": _iv,
    **{f"i{n}": lambda mp, x, n=n: mp.besseli(n, x) for n in (0, 1)},
    **{f"k{n}": lambda mp, x, n=n: mp.besselk(n, x) for n in (0, 1)},
    **{f"i{n}e": lambda mp, x, n=n: mp.besseli(n, x) * mp.exp(-abs(x)) for n in (0, 1)},
    **{f"k{n}e": lambda mp, x, n=n: mp.besselk(n, x) * mp.exp(x) for n in (0, 1)},
    "ive": lambda mp, v, x: _iv(mp, v, x) * mp.exp(-abs(x)),
    "kve": lambda mp, v, x: mp.besselk(v, x) * mp.exp(x),
    "airy.1": lambda mp, x: mp.airyai(x, derivative=1),
    "airy.3": lambda mp, x: mp.airybi(x, derivative=1),
    "sici.1": lambda mp, x: mp.ci(abs(x)),
    "shichi.1": lambda mp, x: mp.chi(abs(x)),
    **{
        f"ellipj.{k}": lambda mp, u, m, kind=kind: mp.ellipfun(kind, u, m).real
        for k, kind in enumerate(("sn", "cn", "dn"))
    },
    "erfcx": lambda mp, x: mp.exp(mp.fmul(x, x, exact=True)) * mp.erfc(x),
    "dawsn": lambda mp, x: mp.sqrt(mp.pi) / 2 * mp.erfi(x) / mp.exp(mp.fmul(x, x, exact=True)),
    "erfcinv": lambda mp, x: mp.erfinv(mp.fsub(1, x, exact=True)),
    "ndtri": lambda mp, x: mp.sqrt(2) * mp.erfinv(mp.fsub(2 * x, 1, exact=True)),
    "gammainc": lambda mp, a, x: _gamma_ratio(mp, a, 0, x),
    "gammaincc": lambda mp, a, x: _gamma_ratio(mp, a, x, mp.inf),
    "betainc": lambda mp, a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    "betaln": lambda mp, a, b: mp.log(abs(mp.beta(a, b))),
    "spence": lambda mp, x: mp.polylog(2, 1 - x),
    "eval_laguerre": lambda mp, n, x: _series("laguerre")(mp, n, 0, x),
    "lambertw": lambda mp, x, branch: mp.lambertw(x, int(branch)),
}


def through_mpmath(arguments: tuple[Any, ...], name: str) -> Any:
    """A function of `FORMULAS` in the current precision. NaN where it has no finite real value."""
    wide = Mpmath(gmpy2.get_context().precision + _GUARD_BITS)
    try:
        with gmpy2.context():
            value = FORMULAS[name](wide.mp, *wide.numbers(arguments))
    except (ArithmeticError, ValueError, TypeError, wide.mp.NoConvergence):
        return gmpy2.mpfr(math.nan)
    return gmpy2.mpfr(math.nan) if value.imag else +to_mpfr(wide.mp.mpf(value.real))
