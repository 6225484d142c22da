import csv
import math
from fractions import Fraction

import numpy as np
import pytest

import harness
from harness.analysis.implicit.proof import is_bounded_by
from harness.analysis.implicit.ratios import ratios
from harness.analysis.implicit.solver_error import iteration_tolerance, solver_gain
from harness.methods.forms.butcher import butcher_form, default_form
from harness.methods.sensitivity import backward_sweep, solver_gains
from harness.methods.tableau import Tableau, tableau_of


def method(A, b, form=butcher_form):
    return form(Tableau.from_rows([[*map(Fraction, row)] for row in A], [*map(Fraction, b)]), "method")


def test_every_reference_value_is_matched_and_certified(shared):
    for row in csv.DictReader((shared / "reference" / "implicit.csv").read_text().splitlines()):
        butcher, M = f"{row['method']}@butcher", float(row["M_left_butcher"])
        assert harness.amplification(butcher).value == pytest.approx(M, rel=1e-8)
        assert solver_gain(butcher) == math.inf
        if math.inf > M:
            assert solver_gain(row["method"]) == pytest.approx(float(row["solver_gain_recovered"]), rel=1e-8)
            bounds = harness.certify(butcher)
            assert bounds.tight and bounds.low - 1e-7 <= M <= bounds.high


@pytest.mark.parametrize(
    "name",
    ["sdirk4", "trbdf2", "radau-3", "kvaerno3@butcher", "gauss-2@symplectic", "lobatto3b-3", "lobatto3a-3"],
)
def test_the_rational_functions_equal_elimination_at_a_point(name):
    scheme, z = harness.scheme(name), Fraction(-5, 7)
    program, found = scheme.program, harness.polynomials(name)
    Q = backward_sweep(program, program.result, z, lambda a: a, Fraction(1))
    assert [F(z) for F in (found.P, *found.Q.values())] == [Q[j] for j in (0, *program.counted)]
    for output in ["result", "error"][: 1 + scheme.has_estimator]:
        Q = backward_sweep(program, getattr(program, output), float(z), float, 1.0)
        divisor = 1 - float(z * (program.error_filter or 0)) * (output == "error")
        gains = [abs(gain / divisor) for gain in solver_gains(program, Q, float(z), float).values()]
        assert [F.modulus(float(z)) for F in ratios(scheme, output).gains] == pytest.approx(gains, abs=1e-14)


def test_the_butcher_form_has_the_textbook_Q():
    tableau, z = tableau_of(harness.scheme("lobatto3c-3")), -2 + 3j
    Q = z * np.array(tableau.b, float) @ np.linalg.inv(np.eye(3) - z * np.array(tableau.A, float))
    assert [F.modulus(z) for F in ratios(harness.scheme("lobatto3c-3@butcher")).Q] == pytest.approx(abs(Q))
    assert harness.amplification("lobatto3c-3@butcher", [z]).value == pytest.approx(abs(Q).max())


@pytest.mark.parametrize(
    ("name", "A_stable", "L_stable", "stage_order", "ssp"),
    [
        ("backward-euler", True, True, 1, math.inf),
        ("trapezoid", True, False, 2, 2),
        ("trbdf2", True, True, 2, 1 + math.sqrt(2)),
        ("gauss-5", True, False, 5, 0),
        ("lobatto3b-6", True, False, 4, 0),
        ("lobatto3c-4", True, True, 3, 0),
    ],
)
def test_the_classical_properties(name, A_stable, L_stable, stage_order, ssp):
    found = harness.analyze(name)
    assert (found.A_stable, found.L_stable, found.stage_order) == (A_stable, L_stable, stage_order)
    assert found.ssp_coefficient == pytest.approx(ssp)
    assert found.real_stability_interval == found.imaginary_stability_interval == math.inf


def test_a_bounded_region():
    # The θ-method with θ = 1/4 is stable in |z + 2| <= 2, and Q = z/(1 − z/4) = P − 1.
    found = harness.analyze(method([["1/4"]], [1]))
    assert (found.A_stable, found.real_stability_interval, found.imaginary_stability_interval) == (0, 4, 0)
    assert (found.M_left, found.M_whole, found.solver_gain) == pytest.approx((2, 2, 4))
    # The half-plane holds larger values, so the proof says only what it can.
    assert harness.certify(found.scheme).high == math.inf


def test_a_pole_on_the_left_spoils_A_stability():
    # P = (1 − z/2)/(1 + z/2) has modulus 1 on the imaginary axis.
    with pytest.warns(harness.HarnessWarning, match="order 0"):
        assert not harness.analyze(method([["-1/2"]], [-1])).A_stable


def test_a_pole_that_cancels_in_P_still_counts_for_Q():
    twins = method([[1, 0, 0], [0, -1, 0], [0, 0, -1]], [1, 1, -1])
    assert harness.amplification(twins).value == math.inf


@pytest.mark.parametrize("over", ["left", "whole"])
def test_no_point_of_a_grid_exceeds_M_and_some_come_close(over):
    for scheme in (
        harness.scheme("kvaerno3"),
        method([["1/5", 0], ["3/5", "1/5"]], ["1/2", "1/2"], default_form),
    ):
        z = (np.linspace(-30, 30 * (over == "whole"), 1201) + 1j * np.linspace(0, 30, 601)[:, None]).ravel()
        with np.errstate(all="ignore"):
            P = backward_sweep(scheme.program, scheme.program.result, z, float, np.ones_like(z))[0]
        sampled = harness.amplification(scheme, z[abs(P) <= 1]).value
        assert 0.9 < sampled / harness.amplification(scheme, over).value <= 1 + 1e-9


def test_a_bound_below_the_maximum_is_not_proved():
    Q = ratios(harness.scheme("radau-2@butcher")).Q
    assert is_bounded_by(Q, 1.12501) and not is_bounded_by(Q, 1.12499)


def test_a_segment_through_a_pole_and_one_beside_it():
    assert harness.amplification("backward-euler", harness.Segment(0, 2)).value == math.inf
    assert harness.amplification("backward-euler", harness.Segment(0.5j, 3 + 0.5j)).value == pytest.approx(2)
    assert harness.amplification("backward-euler", [1]).value == math.inf


def test_the_iteration_tolerance_of_the_butcher_form_shrinks_with_stiffness():
    assert iteration_tolerance("gauss-2", 1e-6) == pytest.approx(1e-6 / (2 * math.sqrt(3)))
    assert iteration_tolerance("gauss-2@butcher", 1e-6) == 0
    assert iteration_tolerance("gauss-2@butcher", 1e-6, [-1e4]) == pytest.approx(1e-10)
    with pytest.raises(harness.InputError, match="explicit"):
        solver_gain("rk4")


@pytest.mark.parametrize("form", [butcher_form, default_form])
@pytest.mark.parametrize(("name", "i", "j"), [("sdirk4", 3, 1), ("sdirk4", 2, 2), ("lobatto3c-3", 0, 2)])
def test_the_audit_names_a_wrong_entry_of_an_implicit_tableau(form, name, i, j):
    right = tableau_of(harness.scheme(name))
    A = [list(row) for row in right.A]
    A[i][j] *= Fraction(11, 10)
    found = harness.audit(form(Tableau.from_rows(A, right.b, right.c, right.e), "typo"))
    assert found.faults[0].startswith(f"A[{i + 1},{j + 1}]")
    assert tableau_of(found.repaired) == right
