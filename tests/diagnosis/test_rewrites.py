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
