import numpy as np
import pytest
from scipy.special import eval_gegenbauer, eval_legendre

import harness
from harness.analysis.amplification import line_gains
from harness.analysis.regions.axes import real_interval

# Meyer, Balsara and Aslam (2014); Skaras, Saxton, Meyer and Aslam (2021).
LIMITS = {
    "rkl1": lambda s: s * s + s,
    "rkl2": lambda s: (s * s + s - 2) / 2,
    "rkg1": lambda s: s * (s + 3) / 2,
    "rkg2": lambda s: (s + 4) * (s - 1) / 3,
}


@pytest.mark.parametrize("family", LIMITS)
@pytest.mark.parametrize("s", [4, 7, 12])
def test_the_published_stability_limit_holds(family, s):
    found, limit = real_interval(harness.polynomials(f"{family}-{s}").P), LIMITS[family](s)
    # At order 2 and odd s the polynomial ends at 1 − 2 b_s, above −1, so the interval is a little longer.
    assert limit < found < limit + 4 if family.endswith("2") and s % 2 else found == pytest.approx(limit)


def test_the_first_order_polynomials_are_those_of_legendre_and_gegenbauer():
    x, s = np.linspace(-1, 1, 7), 6
    for family, wanted in (("rkl1", eval_legendre(s, x)), ("rkg1", eval_gegenbauer(s, 1.5, x))):
        P = [float(a) for a in harness.polynomials(f"{family}-{s}").P.coefficients[::-1]]
        assert np.polyval(P, (x - 1) * LIMITS[family](s) / 2) == pytest.approx(wanted / wanted[-1], abs=1e-9)


@pytest.mark.parametrize(("family", "largest", "total"), [("rkl2", 0.37, 0.25), ("rkg1", 0.20, 0.13)])
def test_amplification_grows_like_s_and_its_sum_like_s_squared(family, largest, total):
    gains = line_gains(harness.scheme(f"{family}-200"), "origin")
    assert (gains.max() / 200, gains.sum() / 200**2) == pytest.approx((largest, total), abs=0.01)
