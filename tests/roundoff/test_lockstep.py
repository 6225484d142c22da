import math
from decimal import Decimal

import gmpy2
import mpmath
import numpy as np
import pytest

import harness
from harness.engine import native, passes
from harness.prediction.floor import predict_floor
from harness.roundoff import spilling_table as spool
from harness.roundoff.factors import factors_of

ERRORS = ("global_error", "truncation_error", "roundoff_error")
MEASURED = ["true_estimate", "step_roundoff", "accumulated_roundoff"]


def test_the_reference_of_rk4_agrees_with_a_plain_mpmath_loop():
    def f(y):
        r3 = mpmath.sqrt(y[0] ** 2 + y[1] ** 2) ** 3
        return mpmath.matrix([y[2], y[3], -y[0] / r3, -y[1] / r3])

    run = harness.run("rk4", "detest-d2", steps=300)
    with mpmath.workdps(60):
        y, h = mpmath.matrix([mpmath.mpf("0.7"), 0, 0, mpmath.sqrt(mpmath.mpf(13) / 7)]), mpmath.mpf(20) / 300
        for _ in range(300):
            k1 = f(y)
            k2 = f(y + h / 2 * k1)
            k3 = f(y + h / 2 * k2)
            y += h / 6 * (k1 + 2 * k2 + 2 * k3 + f(y + h * k3))
        assert mpmath.norm(mpmath.matrix(run.y_reference) - y) < 1e-45
        assert run.roundoff_error == pytest.approx(
            float(mpmath.norm(mpmath.matrix(run.y) - y, "inf")), rel=1e-12, abs=0
        )


@pytest.mark.parametrize(
    ("method", "problem", "options"),
    [
        ("euler-extrap-12", "detest-d2:t_end=4", {"tol": 1e-8}),
        ("euler-extrap-12", "detest-d2", {"tol": 1e-11, "max_steps": 60}),
        ("euler-extrap-8@butcher", "detest-d2:t_end=1", {"tol": 1e-14}),
        ("pd87", "detest-e3:t_end=3", {"rtol": 1e-12, "atol": 1e-12}),
        ("dp54", "lorenz:t_end=3", {"tol": 1e-3, "precision": "float32"}),
        ("rkc2-18", "heat:n=80", {"steps": 10}),
        ("ssp33@compensated", "advection:n=300,t_end=0.01", {"steps": 4}),
        ("rk4@compensated", "linear:lambda=-0.1+2j", {"steps": 100}),
    ],
)
def test_the_fast_reference_agrees_with_mpmath_at_twice_the_bits(method, problem, options):
    fast = harness.run(method, problem, **options)
    oracle = harness.run(
        method, problem, **options, reference="mpmath", reference_bits=2 * fast.reference_bits
    )
    assert (fast.y, fast.accepted, fast.rejected) == (oracle.y, oracle.accepted, oracle.rejected)
    for name in ERRORS:
        assert getattr(fast, name) == pytest.approx(getattr(oracle, name), rel=1e-7, abs=0)
    for name in MEASURED:
        np.testing.assert_allclose(fast.steps[name], oracle.steps[name], rtol=1e-7)
    np.testing.assert_allclose(fast.stages["residual"], oracle.stages["residual"], rtol=1e-7)


def test_the_papers_three_behaviours():
    def run(method, tol):
        return harness.run(method, "detest-d2", tol=tol, record="end")

    fehlberg, stalled = run("fehlberg54", 1e-14), run("euler-extrap-12", 1e-11)
    loose, tight = (run("euler-extrap-12@butcher", tol) for tol in (1e-11, 1e-12))
    assert fehlberg.global_error < 1e-11 < tight.global_error
    assert (run("euler-extrap-12", 1e-8).outcome, stalled.outcome) == ("completed", "stalled")
    assert stalled.accepted + stalled.rejected < 3000
    assert 7 < tight.accepted / loose.accepted < 13


def test_a_stall_is_recorded_with_the_estimate_that_should_have_been_seen():
    run = harness.run("euler-extrap-12", "detest-d2", tol=1e-11)
    rejected = run.steps[~run.steps["accepted"]]
    assert len(rejected) == run.rejected > 20
    assert (rejected["estimate"] > 1e-11).all()
    assert (rejected["true_estimate"] < 1e-20).all()
    assert len(run.stages) == len(run.steps) * len(run.scheme.program.lines)
    assert run.stages["Q"].max() == pytest.approx(137786.6, rel=3e-2)
    assert run.steps["accumulated_roundoff"].iloc[-1] == run.roundoff_error


@pytest.mark.parametrize("record", ["steps", "end"])
def test_what_is_recorded_does_not_change_the_run(record):
    full, less = (harness.run("dp54", "detest-b1", tol=1e-7, record=level) for level in ("stages", record))
    assert (less.y, less.y_reference, less.global_error) == (full.y, full.y_reference, full.global_error)
    assert (len(less.steps), len(less.stages)) == (len(full.steps) * (record == "steps"), 0)


def test_tables_that_spill_to_disk_are_the_same(monkeypatch):
    held = harness.run("dp54", "detest-a3", steps=600)
    monkeypatch.setattr(spool, "ROWS_IN_MEMORY", 100)
    spilled = harness.run("dp54", "detest-a3", steps=600)
    assert spilled.steps.equals(held.steps)
    assert spilled.stages.equals(held.stages)


@pytest.mark.parametrize(("method", "problem"), [("rkc2-18", "heat:n=40"), ("ssp3-9", "advection:n=20")])
def test_the_linear_bound_holds_on_normal_systems(method, problem):
    run = harness.run(method, problem, steps=20)
    assert run.bound_holds
    assert (run.steps["accumulated_roundoff"] <= run.steps["linear_bound"]).all()
    assert not harness.run(method, "detest-d1", steps=20).bound_holds


def test_no_precision_leaks_into_the_callers_libraries():
    before = mpmath.mp.prec, gmpy2.get_context().precision, np.geterr()
    for reference in ("mpmath", "mpfr"):
        harness.run("rk4", "detest-a3", steps=3, reference=reference, precision=80)
    assert (mpmath.mp.prec, gmpy2.get_context().precision, np.geterr()) == before


def test_a_float32_run_is_float32_in_every_operation():
    y, h, rate = np.float32(1), np.float32(1 / 7), np.float32(-0.7)
    for _ in range(7):
        y2 = y + h * (rate * y)
        y3 = np.float32(0.75) * y + np.float32(0.25) * (y2 + h * (rate * y2))
        y = (y + np.float32(2) * (y3 + h * (rate * y3))) / np.float32(3)
    assert harness.run("ssp33", "linear:lambda=-0.7,t_end=1", steps=7, precision="float32").y == [y]


@pytest.mark.parametrize(
    ("precision", "bits"),
    [("float16", 11), ("bfloat16", 8), ("float32", 24), ("float64", 53), ("float128", 113), (200, 200)],
)
def test_roundoff_follows_the_precision(precision, bits):
    run = harness.run("rk4", "oscillator:t_end=2", steps=30, precision=precision)
    assert run.eps == 2.0 ** (1 - bits)
    assert 0.05 < run.roundoff_error / run.eps < 20
    gap = max(abs(Decimal(a) - Decimal(b)) for a, b in zip(run.y_decimal, run.y_reference, strict=True))
    assert float(gap) == pytest.approx(run.roundoff_error, rel=0.2, abs=0)


def test_an_error_that_the_reference_cannot_resolve_is_not_given():
    run = harness.run(
        "euler-extrap-12", "detest-a1:t_end=0.001", steps=5, reference="mpfr", reference_bits=128
    )
    assert run.truncation_error is None
    assert "too small to give digits of" in run.notes[0]
    assert run.global_error == pytest.approx(run.roundoff_error, rel=1e-9, abs=0)


def test_a_true_solution_without_a_closed_form_is_solved_for():
    run = harness.run("pd87", "van-der-pol:t_end=2", tol=1e-10)
    with mpmath.workdps(30):
        truth = mpmath.odefun(lambda t, y: [y[1], (1 - y[0] ** 2) * y[1] - y[0]], 0, [2, 0])(2)
        expected = max(abs(a - b) for a, b in zip(truth, run.y, strict=True))
    assert run.global_error == pytest.approx(float(expected), rel=1e-8, abs=0)


def test_an_unstable_fixed_step_ends_as_non_finite():
    run = harness.run("euler", "linear:lambda=-1e20", steps=100)
    assert run.outcome == "non-finite"
    assert math.isfinite(run.y[0])


@pytest.mark.slow
def test_a_scheme_too_large_for_m_left_still_runs_and_reports(tmp_path, monkeypatch):
    monkeypatch.setattr("harness.roundoff.factors._MAX_STAGES", 20)
    monkeypatch.setattr("harness.roundoff.recorder.factors_of", factors_of.__wrapped__)
    monkeypatch.setattr("harness.roundoff.result.factors_of", factors_of.__wrapped__)
    run = harness.run("ssp2-30", "linear:lambda=-25", steps=2)
    oracle = harness.run("ssp2-30", "linear:lambda=-25", steps=2, reference="mpmath", reference_bits=400)
    assert run.roundoff_error == pytest.approx(oracle.roundoff_error, rel=1e-9, abs=0)
    assert np.isnan(run.M_left) and "M_left" in run.notes[0] and run.steps["M_eps"].isna().all()
    harness.save(run, tmp_path, budget=harness.budget(run))
    assert "M = unknown" in harness.write_report(tmp_path).read_text(encoding="utf-8")


def test_a_prediction_is_computed_only_when_it_is_read():
    run = harness.run("dp54", "detest-a3", tol=1e-6)
    assert repr(run) and "prediction" not in vars(run)
    assert run.predicted_floor == predict_floor("dp54", "detest-a3", run.settings).tolerance > 0


def clamped(t, y):
    return [y[1], -y[0] - (0.3 * y[1] if y[1] > 0 else 0) + math.cos(2 * t)]


@pytest.mark.parametrize(
    ("method", "problem", "options"),
    [
        ("euler-extrap-12", "detest-d2", {"tol": 1e-11, "max_steps": 60}),
        ("dop853", "detest-e3:t_end=5", {"rtol": 1e-12, "atol": 1e-12}),
        ("rk4@compensated", "detest-b5", {"steps": 600, "precision": "float32"}),
        ("dp54", "detest-d1", {"steps": 50, "precision": "float128"}),
        ("rkc2-18", "heat:n=80", {"steps": 10}),
        ("dp54", harness.problem(clamped, (0, 9), [1.0, 0.0]), {"tol": 1e-9}),
    ],
)
def test_the_results_are_the_same_without_the_engine(method, problem, options, monkeypatch):
    if not native.is_available():
        pytest.skip("there is no engine")
    monkeypatch.setattr(passes, "_LEAST_OPERATIONS", 0)
    compiled = harness.run(method, problem, **options)
    monkeypatch.setattr(native, "is_available", lambda: False)
    plain = harness.run(method, problem, **options)
    assert compiled.reference == f"{plain.reference}, compiled" and compiled.y_decimal == plain.y_decimal
    for name in ERRORS:
        assert getattr(compiled, name) == pytest.approx(getattr(plain, name), rel=1e-9, abs=0)
    for name in MEASURED:
        np.testing.assert_allclose(compiled.steps[name], plain.steps[name], rtol=1e-7)
    noise = 1e-12 * compiled.eps * compiled.size
    np.testing.assert_allclose(compiled.stages["residual"], plain.stages["residual"], rtol=1e-7, atol=noise)


def test_the_quad_reference_is_binary128_and_needs_no_package():
    quad, usual = (harness.run("rk4", "detest-d2", steps=50, reference=kind) for kind in ("quad", "auto"))
    assert (quad.reference, quad.reference_bits) == ("quad, 113 bits", 113)
    assert quad.roundoff_error == pytest.approx(usual.roundoff_error, rel=1e-12, abs=0)


def upwind_with_inflow(t, u):
    return 60 * (np.concatenate(([1 - t], u[:-1])) - u)


@pytest.mark.parametrize(
    ("method", "f", "y0", "options"),
    [
        # Every eigenvalue has |P| < 1 at this CFL number of 1.8, but errors grow by orders of magnitude.
        ("euler", upwind_with_inflow, 1 + np.arange(1, 61) / 60, {"steps": 33}),
        ("dp54", lambda t, y: [-y[0] + 1e4 * y[1], -y[1]], [0.0, 1 / 3], {"rtol": 1e-6}),
        ("sdirk2", lambda t, y: [400 * y[1], -y[0] + math.cos(t)], [0.0, 1 / 3], {"steps": 40}),
    ],
)
def test_the_linear_bound_holds_on_non_normal_systems(method, f, y0, options):
    run = harness.run(method, harness.problem(f, (0, 1), y0), **options)
    assert run.bound_holds
    assert (run.steps["accumulated_roundoff"] <= run.steps["linear_bound"]).all()
    if method == "euler":
        by_eigenvalues = math.sqrt(len(y0)) * run.stages["contribution"].cumsum()
        assert (run.steps["accumulated_roundoff"] > by_eigenvalues).any()


@pytest.mark.parametrize(
    "f", [lambda t, y: -t * y, lambda t, y: -abs(y), lambda t, y: -y if t < 0.5 else 9 * y]
)
def test_no_bound_is_claimed_unless_the_matrix_is_constant(f):
    assert not harness.run("rk4", harness.problem(f, (0, 1), [1.0]), steps=3).bound_holds
