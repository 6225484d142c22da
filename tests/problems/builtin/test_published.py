"""The problems against other people's definitions and end values."""

import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from harness.arithmetic.base import to_floats, to_fraction
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.errors import InputError
from harness.problems.catalogue import CATALOGUE
from harness.problems.lookup import as_problem

# The first and the last component at t = 20, from Enright and Pryce, ACM TOMS Algorithm 648 (1987).
DETEST_ENDS = {
    "a1": (2.061153353012535e-09,) * 2,
    "a2": (2.182178902359887e-01,) * 2,
    "a3": (2.491650271850414,) * 2,
    "a4": (1.773016648131483e01,) * 2,
    "a5": (-7.887826688964196e-01,) * 2,
    "b1": (6.761876008576667e-01, 1.860816099640036e-01),
    "b2": (1.000000001030576, 9.999999989694235e-01),
    "b3": (2.061153488557776e-09, 9.474277177183630e-01),
    "b4": (9.826950928005993e-01, 9.129452507276399e-01),
    "b5": (-9.396570798729192e-01, 7.414126596199957e-01),
    "c1": (2.061153622240064e-09, 9.979127409508656e-01),
    "c2": (2.061153577984930e-09, 9.999999814496180e-01),
    "c3": (2.948119211022058e-03, 2.762434379029886e-03),
    "c4": (3.124111453721466e-03, 1.891330702629865e-14),
    "c5": (-4.792730224323733, -3.189687411323877e-02),
    "d1": (2.198835352008397e-01, 3.287977990962036e-01),
    "d2": (-1.777027357140412e-01, 1.211074890053952e-01),
    "d3": (-5.780432953035361e-01, -6.504915126712089e-02),
    "d4": (-9.538990293416394e-01, -1.539574259125825e-01),
    "d5": (-1.295266250987574, -1.270838154278686e-01),
    "e1": (1.456723600728308e-01, -9.883500195574063e-02),
    "e2": (2.008149762174948, -4.250887527320057e-02),
    "e3": (-1.004178858647128e-01, 2.411400132095954e-01),
    "e4": (3.395091444646555e01, 2.767822659672869e-01),
    "e5": (1.411797390542629e01, 2.400000000000002),
}
# The Test Set for IVP Solvers of Mazzia and Magherini (Bari).
STIFF_ENDS = {
    "robertson": "2.083340149701255e-8 8.333360770334713e-14 0.9999999791665050",
    "oregonator": "1.000814870318523 1228.178521549917 132.0554942846706",
    "hires": """7.371312573325668e-4 1.442485726316185e-4 5.888729740967575e-5 1.175651343283149e-3
        2.386356198831331e-3 6.238968252742796e-3 2.849998395185769e-3 2.850001604814231e-3""",
    "van-der-pol:mu=1000,t_end=2000": "1.706167732170469 -8.928097010248125e-4",
}


def solved(spec, method="DOP853", tol=1e-13):
    problem = as_problem(spec)
    span = [float(t) for t in problem.t_span]
    return solve_ivp(problem.rhs(FLOAT64), span, problem.initial(FLOAT64), method, rtol=tol, atol=tol)


@cache
def scipy_end(spec):
    return solved(spec, "LSODA" if spec == "prothero-robinson" else "DOP853").y[:, -1]


def best_end(spec):
    """The end value and the error allowed in it."""
    problem = as_problem(spec)
    if problem.exact:
        return to_floats(problem.exact(FLOAT64, problem.t_span[1])), 1e-13
    # Close encounters magnify SciPy's errors.
    return scipy_end(spec), 1e-8 if spec in ("arenstorf", "pleiades") else 1e-10


@pytest.mark.parametrize("key", DETEST_ENDS)
def test_detest_ends_at_the_published_values(key):
    end, allowed = best_end(f"detest-{key}")
    assert end[[0, -1]] == pytest.approx(DETEST_ENDS[key], rel=0, abs=allowed)


@pytest.mark.parametrize("key", DETEST_ENDS)
def test_detest_is_what_nodepy_defines(key):
    theirs, ours = pytest.importorskip("nodepy.ivp").detest(key.upper()), as_problem(f"detest-{key}")
    assert ours.t_span == (0, theirs.T)
    assert np.allclose(ours.initial(FLOAT64), theirs.u0, rtol=1e-15, atol=0)
    y = theirs.u0 + np.random.default_rng(0).uniform(0.1, 1, ours.size)
    assert np.allclose(ours.rhs(FLOAT64)(1.3, y.tolist()), theirs.rhs(1.3, y), rtol=1e-14, atol=1e-17)


@pytest.mark.parametrize("name", [name for name in CATALOGUE if as_problem(name).exact])
def test_scipy_reaches_the_closed_form(name):
    assert scipy_end(name) == pytest.approx(best_end(name)[0], rel=0, abs=1e-9)


def test_starts_and_ends_match_the_reference_values(shared):
    for name, known in json.loads((shared / "reference" / "end-values.json").read_text()).items():
        problem = as_problem(name)
        assert problem.t_span == (0, Fraction(known["t_end"]))
        for ours, theirs in zip(problem.initial(Mpfr(200)), known["y0"], strict=True):
            assert abs(to_fraction(ours) - Fraction(theirs)) < 1e-40
        end, allowed = best_end(name)
        assert end == pytest.approx([float(text) for text in known["published"]], rel=0, abs=allowed)


@pytest.mark.parametrize("spec", STIFF_ENDS)
def test_lsoda_reaches_the_published_ends_of_the_stiff_problems(spec):
    problem = as_problem(spec)
    span, y0 = [float(t) for t in problem.t_span], problem.initial(FLOAT64)
    end = solve_ivp(problem.rhs(FLOAT64), span, y0, "LSODA", rtol=1e-10, atol=1e-22).y[:, -1]
    assert end == pytest.approx([float(text) for text in STIFF_ENDS[spec].split()], rel=1e-6, abs=0)


def test_henon_heiles_starts_at_the_energy_one_eighth():
    problem, wide = as_problem("henon-heiles"), Mpfr(200)
    with wide.active():
        assert abs(problem.invariants["energy"](wide, problem.initial(wide)) - 0.125) < 1e-58


def test_a_grid_that_cannot_fit_in_memory_is_refused(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (4 * 10**9, 4 * 10**9))
    with pytest.raises(InputError, match=r"about 4\.5 GB of memory, and this process may use 4\.0 GB"):
        as_problem("advection:n=4500000")


def test_the_arenstorf_orbit_closes():
    assert scipy_end("arenstorf") == pytest.approx(as_problem("arenstorf").initial(FLOAT64), abs=1e-8)


def test_lorenz_rests_at_its_known_equilibrium():
    f, x = as_problem("lorenz").rhs(FLOAT64), 72**0.5
    assert f(0, (x, x, 27)) == pytest.approx([0, 0, 0], abs=1e-13)
    assert f(0, (1, 0, 0)) == (-10, 28, 0)


def test_stability_sets_the_step_on_the_heat_equation():
    steps = np.diff(solved("heat:n=200", "RK45", 1e-3).t)
    stability_interval = 3.3066  # of the Dormand-Prince pair
    assert np.median(steps) * abs(as_problem("heat:n=200").spectrum()).max() == pytest.approx(
        stability_interval, rel=0.05
    )
    assert 1000 < len(steps) < 5000


@pytest.mark.parametrize(
    ("name", "cells", "profile"),
    [
        ("heat", 5001, lambda x: np.sin(x) + np.sin(2 * x) / 4 + np.sin(3 * x) / 8),
        ("advection", 5000, lambda x: 1 + np.sin(2 * x) / 2 + np.sin(4 * x) / 4),
    ],
)
def test_a_fine_grid_starts_from_its_positive_profile_to_the_last_bit(name, cells, profile):
    problem = as_problem(f"{name}:n=5000")
    start = problem.initial(FLOAT64)
    assert start == pytest.approx(profile(np.pi * np.arange(1, 5001) / cells), rel=0, abs=3e-15)
    assert np.array_equal(start, to_floats(problem.initial(Mpfr(200))))
    assert start.min() > 0
