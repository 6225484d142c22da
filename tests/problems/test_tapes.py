"""The tape of a problem, its source positions, its switching functions and its exact Jacobian."""

import linecache
import math

import numpy as np
import pytest
import scipy.sparse
import scipy.special
from scipy.interpolate import CubicSpline

import harness
from harness.arithmetic.base import to_floats
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.problems.catalogue import CATALOGUE
from harness.problems.derived import shifted
from harness.problems.jacobians import exact_jacobian
from harness.problems.tapes import tape_of
from harness.shadow.tape import derivatives
from harness.shadow.tape.linear_maps import Fourier, expanded, map_of
from harness.shadow.tape.machines import FLOAT64_MACHINE
from harness.shadow.tape.operations import SPECIAL, UFUNCS
from harness.shadow.tape.pieces import smooth_piece
from harness.shadow.tape.replay import compile_tape

WIDE = Mpfr(256)


def outputs(tape, t, y, arithmetic=WIDE):
    with arithmetic.active():
        values = tape.evaluate(arithmetic.number(t), arithmetic.numbers(y))
    return [values[step] for step in tape.outputs]


def differences(f, t, y):
    """The Jacobian by differences of 2**-100 in 256 bits."""
    with WIDE.active():
        y, step = np.array(WIDE.numbers(y)), WIDE.number(2.0**-100)
        base = np.array(f(t, y))
        return np.array([(np.array(f(t, y + step * unit)) - base) / step for unit in np.eye(len(y))]).T


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_built_in_problem_has_a_tape_with_its_bits_and_a_jacobian(name, posed):
    problem = harness.problem(f"{name}:n=40" if "n" in CATALOGUE[name].defaults else name)
    y = to_floats(problem.initial(FLOAT64)) + 0.01 * np.cos(np.arange(problem.size))
    tape = tape_of(problem, 0.3, y, bits=53)
    assert outputs(tape, 0.4, 1.1 * y, Mpfr(53)) == posed(problem, FLOAT64)(0.4, 1.1 * y)
    wanted = to_floats(differences(posed(problem, WIDE), 0.3, y))
    np.testing.assert_allclose(exact_jacobian(problem)(0.3, y).dense(), wanted, rtol=1e-10, atol=1e-13)


def test_a_derived_problem_has_a_tape_and_a_black_box_has_none():
    problem = harness.problem(lambda t, y: t * y, (3, 4), [1.0])
    assert outputs(tape_of(shifted(problem), 0, [1]), 0.5, [2]) == [7]
    assert tape_of(harness.problem(problem, black_box=True), 3, [1]) is None


def cancelling(x):
    return 1 - math.exp(-x)


def test_each_operation_knows_its_expression_in_helpers_too():
    def f(t, y):
        again = 1 - np.exp(-y[0])
        return [again + cancelling(y[0])]

    def texts(merge):
        tape = tape_of(harness.problem(f, (0, 1), [1.0]), 0, [1], merge=merge)
        sites = [tape.site(step) for step in tape.needed() if tape.steps[step][0] == "subtract"]
        return [(s.function, linecache.getline(s.file, s.line)[s.column : s.end_column]) for s in sites]

    assert texts(merge=False) == [("f", "1 - np.exp(-y[0])"), ("cancelling", "1 - math.exp(-x)")]
    assert texts(merge=True) == [("f", "1 - np.exp(-y[0])")]


SPLINE = CubicSpline([0, 0.2, 0.5, 0.9, 2], [1, 3, 2, 0, 1])
# Each with the ends of its smooth piece around t = 0.4, within [-2, 2].
SWITCHING = {
    "if": (lambda t: 1.0 if 0.25 < t < 0.5 else t, 0.25, 0.5),
    "abs": (lambda t: abs(t - 1), None, 1),
    "sign": (lambda t: np.sign(t) * t * t, 0, None),
    "max": (lambda t: max(t, 0.1) + np.minimum(t * t, 1), 0.1, 1),
    "clip": (lambda t: np.clip(t, -1, 0.75), -1, 0.75),
    "floor": (lambda t: np.floor(4 * t) * t, 0.25, 0.5),
    "ceil": (lambda t: np.ceil(-4 * t) * t, 0.25, 0.5),
    "int": (lambda t: int(t) + t, -1, 1),
    "round": (lambda t: np.round(2 * t) + t, 0.25, 0.75),
    "mod": (lambda t: t % 0.375 + t // 0.25, 0.375, 0.5),
    "fmod": (lambda t: math.fmod(-t, 0.25), 0.25, 0.5),
    "heaviside": (lambda t: np.heaviside(t - 0.125, 0.5), 0.125, None),
    "copysign": (lambda t: math.copysign(t - 1, t), 0, 1),
    "where": (lambda t: np.where(np.array([t]) < 1, t, abs(t - 0.5))[0], None, 1),
    "and": (lambda t: np.where((np.array([t]) > 1) & (np.array([t]) > 0.5), 1.0, t)[0], None, 1),
    "interp": (lambda t: np.interp(t, [0, 0.25, 0.5, 1], [0, 1, 3, 2]), 0.25, 0.5),
    "spline": (SPLINE, 0.2, 0.5),
    "arctan2": (lambda t: np.arctan2(t - 1, -1), None, 1),
}


@pytest.mark.parametrize(("g", "low", "high"), SWITCHING.values(), ids=SWITCHING)
def test_the_smooth_piece_is_f_until_a_switching_function_changes_sign(g, low, high):
    problem = harness.problem(lambda t, y: [g(t)], (0, 1), [1.0])
    with WIDE.active():
        piece = smooth_piece(tape_of(problem, 0.4, [1]), 0.4, [1])
    assert not piece.tape.guards and all(
        switch.site.file == __file__ for switch in piece.switches[:1] if g is not SPLINE
    )
    smooth = {"add", "subtract", "multiply", "divide", "negative", "arctan2"}
    assert {piece.tape.steps[step][0] for step in piece.tape.needed()} <= smooth
    for end, direction in ((low, -1), (high, 1)):
        last = 2 * direction if end is None else end - 1e-9 * direction
        for t in np.linspace(0.4, last, 7):
            value, *functions = to_floats(outputs(piece.tape, t, [1]))
            assert value == pytest.approx(g(t), abs=1e-14)
            assert np.sign(functions).tolist() == [switch.side for switch in piece.switches]
        if end is not None:
            beyond, *functions = to_floats(outputs(piece.tape, end + 1e-9 * direction, [1]))
            assert beyond == pytest.approx(value, abs=1e-6)
            assert np.sign(functions).tolist() != [switch.side for switch in piece.switches]


@pytest.mark.parametrize("name", [*UFUNCS, *SPECIAL])
def test_every_operation_has_its_derivative(name, posed):
    ufunc = getattr(np if name in UFUNCS else scipy.special, name)
    y = [1.7 if name == "arccosh" else 0.7, 0.3][: ufunc.nin]
    problem = harness.problem(lambda t, y: [ufunc(*y)] * len(y), (0, 1), y)
    wanted = differences(posed(problem, WIDE), 0, y)
    found = exact_jacobian(problem, Mpfr(100))(0, y)
    np.testing.assert_allclose(found.dense(), to_floats(wanted), rtol=1e-15)
    assert all(abs(x - wanted[i, j]) < 1e-27 for i, j, x in zip(*found[:3], strict=True))
    tape = tape_of(problem, 0, y)
    with WIDE.active():
        slopes = derivatives.partials(tape, tape.evaluate(WIDE.number(0), WIDE.numbers(y)), tape.outputs[0])
    np.testing.assert_allclose(to_floats(slopes), to_floats(wanted[0]), rtol=1e-15)


def test_the_jacobian_follows_branches_and_ignores_the_side_not_taken():
    def f(t, y):
        return np.where(y > 0, np.sqrt(y), y**3) + np.sqrt(np.maximum(y, 0)) + (SPLINE(y) if t > 1 else 0)

    with np.errstate(invalid="ignore"):
        jacobian = exact_jacobian(harness.problem(f, (0, 2), [4.0]))
    found = [jacobian(t, [y]).dense().item() for t, y in ((0, 4), (0, -2), (2, 1), (0, 1))]
    assert found == pytest.approx([0.5, 12, 1 + SPLINE(1, 1), 1], rel=1e-14)


def test_a_large_jacobian_is_as_sparse_as_f():
    n = 2000
    problem = harness.problem(f"heat:n={n}")
    found = exact_jacobian(problem)(0, np.ones(n)).sparse()
    wanted = scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n)) * (n + 1) ** 2
    assert found.nnz == 3 * n - 2 and abs(found - wanted).max() == 0


@pytest.mark.parametrize("arithmetic", [FLOAT64, Mpfr(80)], ids=str)
def test_a_dense_jacobian_comes_column_by_column(arithmetic, monkeypatch):
    monkeypatch.setattr(derivatives, "_MAX_TERMS", 0)
    y = np.cos(np.arange(40.0))
    problem = harness.problem(lambda t, y: y * np.sum(y * y), (0, 1), y)
    assert derivatives.jacobian_tape(tape_of(problem, 0, y)) is None
    wanted = np.eye(40) * (y @ y) + 2 * np.outer(y, y)
    np.testing.assert_allclose(exact_jacobian(problem, arithmetic)(0, y).dense(), wanted, rtol=1e-13)


@pytest.mark.parametrize("n", [64, 45])
def test_transforms_and_large_products_are_single_steps(n, posed):
    k, matrix = np.arange(n // 2 + 1), np.random.default_rng(0).normal(size=(n, n))

    def f(t, y):
        return matrix @ np.fft.irfft(1j * k * np.fft.rfft(y * y), n) + np.fft.ifft(y).imag

    y = np.cos(np.arange(n))
    problem = harness.problem(f, (0, 1), y)
    tape = tape_of(problem, 0, y)
    assert sum(map_of(operation) is not None for operation, _ in tape.steps) == 4
    scalars = expanded(tape)
    assert not any(map_of(operation) for operation, _ in scalars.steps)
    assert len(scalars.needed()) < 2 * n * n + 60 * n * math.log2(n)
    assert outputs(scalars, 0, 2 * y) == outputs(tape, 0, 2 * y) == posed(problem, WIDE)(0, 2 * y)
    for found in (to_floats(outputs(tape, 0, 2 * y)), compile_tape(tape, FLOAT64_MACHINE)(0.0, 2 * y)):
        np.testing.assert_allclose(found, f(0, 2 * y), atol=1e-11)
    v = np.sin(np.arange(n))  # f is quadratic, so a central difference is exact.
    wanted = (f(0, y + v) - f(0, y - v)) / 2
    np.testing.assert_allclose(exact_jacobian(problem)(0, y).dense() @ v, wanted, atol=1e-10)


@pytest.mark.parametrize("n", [16, 30, 43, 82])
def test_a_transform_of_any_length_has_all_its_digits(n, mp, distance):
    x = np.cos(np.arange(n) ** 2.0).tolist()
    roots = mp.unitroots(n)
    sums = [mp.fdot(x, (roots[-j * k % n] for j in range(n))) for k in range(n // 2 + 1)]
    with WIDE.active():
        spectrum = Fourier(n, -1, real=True)(WIDE.numbers(x))
        again = Fourier(n, 1, real=True)(spectrum)
    assert distance(spectrum, [part for z in sums for part in (z.real, z.imag)]) < 1e-65
    assert distance(again, [n * mp.mpf(value) for value in x]) < 1e-65


def test_the_jacobian_of_a_large_sparse_product_is_its_matrix():
    matrix = scipy.sparse.random(300, 300, 0.01, "csr", random_state=0)
    found = exact_jacobian(harness.problem(lambda t, y: matrix @ (2 * y), (0, 1), np.ones(300)))(
        0, np.ones(300)
    )
    assert len(found.values) == matrix.nnz and abs(found.sparse() - 2 * matrix).max() == 0
