import numpy as np
import pytest
from scipy.special import eval_gegenbauer, eval_legendre

import harness
from experiments.families.stages import worst_roundoff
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


@pytest.mark.parametrize("family", ["rkc1", "rkc2:damping=2/13", "rkl2", "rkg1"])
def test_the_safe_count_is_the_last_whose_gains_sum_to_less_than_the_tolerance_allows(family):
    s, (stem, colon, option) = harness.safe_stages(family, 2e-5, "float32"), family.partition(":")
    schemes = (harness.scheme(f"{stem}-{size}{colon}{option}") for size in (s, s + 1))
    safe, unsafe = (2 * 2.0**-23 * (1 + line_gains(scheme, "origin").sum()) for scheme in schemes)
    assert safe <= 2e-5 < unsafe


def test_the_safe_count_grows_like_the_root_of_the_tolerance_over_eps():
    # For Chebyshev's recurrence Q_j = s − j + 1, so 2ε·Σ Q_j = ε·s(s + 1).
    assert 0.99 < harness.safe_stages("rkc1", 1e-6) / (1e-6 * 2**52) ** 0.5 < 1


@pytest.mark.parametrize("family", ["rkc2", "rkl1"])
def test_runs_meet_the_tolerance_at_the_safe_count_and_miss_it_at_three_times_that(family):
    s = harness.safe_stages(family, 3e-5, "float32")
    assert worst_roundoff(family, s, "float32") < 3e-5 < worst_roundoff(family, 3 * s, "float32")


def test_analyze_says_whether_a_member_is_safe(cli):
    command = "analyze", "rkc1-10", "--precision", "float32"
    assert cli(*command, "--rtol", 1e-5, "--json").json["safe_stages"] == 8
    assert cli(*command, "--rtol", 1e-5).out.startswith("rkc1-10 has too many stages")
    assert cli(*command, "--rtol", 1e-4).out.startswith("rkc1-10 is safe")
    assert cli(*command).status == 2


@pytest.mark.parametrize(
    ("family", "rtol", "cause"),
    [
        ("rk4", 1e-6, "is not one"),
        ("rkl2-9@increment", 1e-6, "natural form"),
        ("rkl2:damping=1", 1e-6, "no options"),
        ("rkl2", 0, "between 0 and 1"),
    ],
)
def test_no_safe_count_is_given_where_none_is_known(family, rtol, cause):
    with pytest.raises(harness.InputError, match=cause):
        harness.safe_stages(family, rtol)
