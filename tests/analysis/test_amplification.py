import csv
import math
from fractions import Fraction

import numpy as np
import pytest

from harness.analysis.algebra import Polynomial
from harness.analysis.amplification import amplification
from harness.analysis.certificate import certify
from harness.analysis.polynomials import polynomials
from harness.analysis.regions import enclosures
from harness.analysis.regions.axes import imaginary_interval, real_interval
from harness.analysis.regions.boundary import boundary
from harness.analysis.regions.sets import Segment, maximize
from harness.errors import InputError
from harness.methods.catalogue import SAMPLES
from harness.methods.language import parse_scheme
from harness.methods.lookup import as_scheme
from harness.methods.tableau import tableau_of

SETS = {"M0": "origin", "M_left": "left", "M_whole": "whole"}


def test_every_reference_value_is_matched_and_certified(shared):
    with (shared / "reference" / "amplification.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 100
    for row in rows:
        scheme, over, known = as_scheme(row["method"]), SETS[row["quantity"]], float(row["recomputed"])
        assert amplification(scheme, over).value == pytest.approx(known, rel=1e-7, abs=0), row
        # The larger methods take seconds each. The benchmark certifies the largest.
        if over != "origin" and scheme.stages < 14:
            bounds = certify(scheme, over)
            assert bounds.tight, row
            assert bounds.low * (1 - 1e-7) <= known <= bounds.high * (1 + 1e-7), row


@pytest.mark.parametrize(
    ("method", "over", "known"),
    [
        ("ssp22", "whole", math.sqrt(3) / 2),
        ("ssp104", "whole", 2.4),
        ("ssp104", "origin", 0.6),
        ("ssp104", "disc", 0.6),
        ("rkc1-40", "whole", 40),
        ("euler-extrap-4", "left", 25.5),
        ("euler-extrap-12", "origin", 10**12 / (math.factorial(10) * 2)),
        ("rk4@butcher", "origin", 0),
    ],
)
def test_values_known_in_closed_form(method, over, known):
    assert amplification(method, over).value == pytest.approx(known, rel=1e-12, abs=0)


@pytest.mark.parametrize("method", SAMPLES[::4])
def test_sets_that_nest_give_values_that_rise(method):
    M = {over: amplification(method, over).value for over in (*SETS.values(), "real", "imaginary", "disc")}
    assert M["origin"] <= M["left"] <= M["whole"]
    for over in ("real", "imaginary", "disc"):
        assert M["origin"] * (1 - 1e-12) <= M[over] <= M["left"] * (1 + 1e-9)


def test_a_tiny_far_island_is_found():
    M = amplification("pd87", "whole")
    assert M.z == pytest.approx(129.9, abs=0.1)
    assert M.value == pytest.approx(abs(polynomials(as_scheme("pd87")).Q[M.line](Fraction(M.z.real))))


def test_segments_and_points():
    # Q = (1 + z)/2 for the one line of ssp22.
    assert amplification("ssp22", Segment(-4, 1j)).value == pytest.approx(1.5)
    M = amplification("ssp22", [-1, 2 - 4j, 3j])
    assert (M.value, M.line, M.z) == (2.5, "y2", 2 - 4j)


def test_a_maximum_inside_a_segment():
    value, z = maximize(Polynomial.of([0, 1, 0, -1]), Segment(-0.1, 1))
    assert value == pytest.approx(2 / math.sqrt(27), rel=1e-12)
    assert z == pytest.approx(1 / math.sqrt(3), rel=1e-6)


def test_the_estimator_has_factors_of_its_own():
    scheme = parse_scheme("y = u + h*f(u)\nu_new = u + h*(f(u) + f(y))/2\nerror = 3*h*(f(y) - f(u))")
    assert amplification(scheme, "real", "error").value == pytest.approx(6)
    assert amplification(scheme, "real").value == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "origin", "left", "whole"),
    [
        ("u_new = u + h*f(u)", 0, 0, 0),
        ("unused = u + 9*h*f(u)\nk = f(unused)\nu_new = u + h*f(u)", 0, 0, 0),
        ("y = u + h*f(u)\nu_new = u + h*f(u) + 0*y", 0, 0, 0),
        # P = 1: every z is stable.
        ("y = u + h*f(u)\nu_new = 2*y - u - 2*h*f(u)", 2, 2, 2),
        ("y = 1*u\nu_new = u + h*(f(y) - f(u))", 0, math.inf, math.inf),
        # P = 2: none is.
        ("y = 1*u\nu_new = 2*u + h*(f(y) - f(u))", 0, 0, 0),
        # P = 1 − z: the left half of the region is one point.
        ("y = 1*u\nu_new = u - h*f(y)", 0, 0, 2),
        # P = 3 + z: the region misses the origin.
        ("y = 1*u\nu_new = 3*u + h*f(y)", 0, 4, 4),
        ("d = h*f(u) + carry\nu_new = u + d\ncarry_new = d - (u_new - u)", 1, 1, 1),
    ],
)
def test_odd_and_faulty_schemes(text, origin, left, whole):
    scheme = parse_scheme(text)
    found = [amplification(scheme, over).value for over in SETS.values()]
    assert found == pytest.approx([origin, left, whole], rel=1e-12, abs=0)
    bounds = certify(scheme, "whole", budget=100_000)
    assert bounds.low <= whole <= bounds.high


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("rk4", "lefty"), "Unknown set"),
        (("rk4", "left", "error"), "no error estimate"),
        (("rk4", [math.nan]), "not finite"),
        (("rk4", np.eye(3)), "eigvals"),
    ],
)
def test_bad_requests_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        amplification(*arguments)


def test_balls_agree_with_exact_arithmetic_on_long_coefficients():
    scheme = as_scheme("rkc2-24:damping=0.153846153846153846")
    P, exact = enclosures.stability_polynomial(scheme), polynomials(scheme).P
    assert isinstance(P, enclosures.Enclosed)
    assert P.degree == exact.degree
    assert all(abs(a / b - 1) < Fraction(1, 2**250) for a, b in zip(_fractions(P), exact, strict=True))
    assert real_interval(P) == pytest.approx(real_interval(exact), rel=1e-12)
    rounded, full = enclosures.short_tableau(scheme), tableau_of(scheme)
    assert all(abs(a - b) <= abs(b) / 2**250 for a, b in zip(rounded.b, full.b, strict=True))
    bounds = certify(scheme)
    assert bounds.tight
    assert bounds.low <= amplification(scheme).value <= bounds.high


def _fractions(P):
    return [Fraction(int(a.p), int(a.q)) for a in P.rational().coeffs()]


@pytest.mark.parametrize(
    ("method", "real", "imaginary"),
    [
        ("euler", 2, 0),
        ("ssp22", 2, 0),
        ("rk4", -np.roots([1, 4, 12, 24]).real.min(), math.sqrt(8)),
        ("rkc1-30", 2 * 30**2, 0),
        ("rkc2-18", 2 * (18**2 - 1) / 3, 0),
    ],
)
def test_stability_intervals(method, real, imaginary):
    P = polynomials(as_scheme(method)).P
    assert (real_interval(P), imaginary_interval(P)) == pytest.approx((real, imaginary), rel=1e-12)


def test_rounded_coefficients_do_not_hide_the_imaginary_interval():
    P = Polynomial.of([1, 1, Fraction("0.4999999999"), Fraction("0.1666666667")])
    assert imaginary_interval(P) == 0
    assert imaginary_interval(P, order=3) == pytest.approx(math.sqrt(3))


def test_the_boundary_is_closed_curves_on_which_P_has_modulus_one():
    P = polynomials(as_scheme("fehlberg54")).P
    curves = boundary(P)
    values = [np.polyval([float(a) for a in P.coefficients[::-1]], curve) for curve in curves]
    assert all(np.allclose(abs(on_curve), 1, atol=1e-9) for on_curve in values)
    # Each curve winds once for each root inside it.
    turns = [np.diff(np.unwrap(np.angle(on_curve))).sum() / (2 * np.pi) for on_curve in values]
    assert len(curves) > 1
    assert sum(turns) == pytest.approx(P.degree)
