"""The source lines of a noisy f in a diagnosis."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import harness


def gate(t, v):
    x = (v + 40) / 10
    rate = x / (1 - np.exp(-x))
    return -(v + 40) + rate - 1


def mended(t, v):
    x = (v + 40) / 10
    rate = x / -np.expm1(-x)
    return -(v + 40) + rate - 1


def test_a_gate_that_cancels_is_named_and_its_rewrite_is_verified():
    problem, tolerances = ((0, 20), [-39.0]), {"rtol": 1e-13, "atol": 1e-13}
    found = harness.diagnose(gate, *problem, **tolerances)
    worst = found.to_dict()["rhs_lines"][0]
    assert (found.cause, worst["file"], worst["line"]) == (
        "rhs-noise",
        __file__,
        gate.__code__.co_firstlineno + 2,
    )
    assert worst["share"] > 0.9 and "expm1" in worst["rewrite"] and "expm1" in str(found)
    assert found.recommended.change.startswith("Rewrite")
    assert found.recommended.evaluations == pytest.approx(
        solve_ivp(mended, *problem, **tolerances).nfev, rel=0.02
    )
    assert all(remedy.verified for remedy in found.remedies)


def test_a_cancellation_that_does_no_harm_is_not_blamed():
    found = harness.diagnose(gate, (0, 2), [-39.0], rtol=1e-6)
    assert (found.cause, found.rhs_lines) == ("none", [])


def offset_pendulum(t, y):
    return [y[1], -((1e8 + np.sin(y[0])) - 1e8)]


def test_a_rewrite_is_judged_by_the_new_f_where_the_old_one_is_noisy_all_along():
    found = harness.diagnose(offset_pendulum, (0, 0.5), [1.0, 0.0], rtol=1e-13, atol=1e-13)
    assert found.recommended.change.startswith("Rewrite") and found.recommended.digits > 12.5


def test_a_remedy_has_the_error_that_the_edited_call_has_at_all_its_output_times():
    def f(t, z):
        return [1.5 * z[0] - z[0] * z[1], -3 * z[1] + z[0] * z[1]]

    call = {"fun": f, "t_span": (0, 15), "y0": [10, 5], "t_eval": np.linspace(0, 15, 300)}
    remedy = harness.diagnose(f, (0, 15), [10, 5], t_eval=call["t_eval"]).recommended
    assert remedy.edit == 'method="DOP853", rtol=1e-05, atol=1e-08'
    edited, true = (solve_ivp(**call, method="DOP853", rtol=r, atol=r / 1000).y for r in (1e-5, 1e-13))
    assert remedy.error == pytest.approx(np.abs(edited - true).max(), rel=1e-3)
