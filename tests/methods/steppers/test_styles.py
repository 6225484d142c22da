"""Each style of step function gives a scheme whose run has the float64 bits of the function's own."""

import warnings

import numpy as np
import pytest

import harness
from harness.integration.integrator import Integrator

pytestmark = pytest.mark.usefixtures("no_true_solution")

# h is no binary fraction, so that every product with it rounds.
STEPS, END = 30, 3.0
H, Y0 = END / STEPS, [0.3, -1.1]
A = np.array([[0, 0, 0, 0], [1 / 3, 0, 0, 0], [-1 / 3, 1, 0, 0], [1, -1, 1, 0]])
B, C = np.array([1 / 8, 3 / 8, 3 / 8, 1 / 8]), np.array([0, 1 / 3, 2 / 3, 1])


def autonomous(t, y):
    return np.array([y[1], (1 - y[0] * y[0]) * y[1] - y[0]])


def forced(t, y):
    return np.array([y[1] + t, (1 - y[0] * y[0]) * y[1] - t * y[0]])


def classic(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + h / 2, y + h / 2 * k1)
    k3 = f(t + h / 2, y + h / 2 * k2)
    k4 = f(t + h, y + h * k3)
    return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def state_first(x, dt, time, derivs):
    k1 = dt * derivs(x, time)
    k2 = dt * derivs(x + k1 / 3, time + dt / 3)
    k3 = dt * derivs(x + 2 * k2 / 3, time + 2 * dt / 3)
    return x + (k1 + 3 * k3) / 4


def without_time(rhs, u, tau):
    u1 = u + tau * rhs(u)
    u2 = 0.75 * u + 0.25 * (u1 + tau * rhs(u1))
    return 1 / 3 * u + 2 / 3 * (u2 + tau * rhs(u2))


def over_arrays(f, t, y, h):
    k = np.zeros((4, len(y)))
    for i in range(4):
        k[i] = f(t + C[i] * h, y + h * sum(A[i, j] * k[j] for j in range(i)))
    return y + h * sum(b * slope for b, slope in zip(B, k, strict=True))


def in_place(f, t, y, h):
    dy = np.zeros_like(y)
    for a, b, c in zip((0, -5 / 9, -153 / 128), (1 / 3, 15 / 16, 8 / 15), (0, 1 / 3, 3 / 4), strict=True):
        dy *= a
        dy += h * f(t + c * h, y)
        y += b * dy


def by_component(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + 0.75 * h, [y[i] + 0.75 * h * k1[i] for i in range(len(y))])
    return [y[i] + h * (k1[i] + 2 * k2[i]) / 3 for i in range(len(y))]


def with_estimate(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + h / 2, y + h * k1 / 2)
    k3 = f(t + 0.75 * h, y + 0.75 * h * k2)
    y_new = y + h * (2 * k1 + 3 * k2 + 4 * k3) / 9
    k4 = f(t + h, y_new)
    return y_new, np.linalg.norm(h * (-5 * k1 / 72 + k2 / 12 + k3 / 9 - k4 / 8))


def over_span(f, y0, t0, t_end, n):
    h, t, ys = (t_end - t0) / n, t0, [y0]
    for _ in range(n):
        ys.append(classic(f, t, ys[-1], h))
        t += h
    return np.array(ys)


def over_grid(f, y0, t):
    y = np.zeros((len(t), len(y0)))
    y[0] = y0
    for i in range(len(t) - 1):
        h = t[i + 1] - t[i]
        y[i + 1] = y[i] + h * f(y[i] + f(y[i], t[i]) * h / 2.0, t[i] + h / 2.0)
    return y


def stepped(step):
    t, y = 0.0, np.array(Y0)
    for _ in range(STEPS):
        y, t = np.array(step(t, y)), t + H
    return y


def harness_run(function, f, end=END):
    posed = harness.problem(f, (0, end), Y0)
    settings = harness.Settings(steps=STEPS, clock="accumulated")
    *_, last = Integrator(harness.scheme(function), posed, settings)
    return list(last.u_new)


def swapped(f):
    return lambda y, t: f(t, y)


STYLES = {
    classic: (4, lambda f: stepped(lambda t, y: classic(f, t, y, H))),
    state_first: (3, lambda f: stepped(lambda t, y: state_first(y, H, t, swapped(f)))),
    over_arrays: (4, lambda f: stepped(lambda t, y: over_arrays(f, t, y, H))),
    in_place: (3, lambda f: stepped(lambda t, y: in_place(f, t, y, H) or y)),
    by_component: (2, lambda f: stepped(lambda t, y: by_component(f, t, y, H))),
    with_estimate: (3, lambda f: stepped(lambda t, y: with_estimate(f, t, y, H)[0])),
    over_span: (4, lambda f: over_span(f, np.array(Y0), 0.0, END, STEPS)[-1]),
}


@pytest.mark.parametrize("f", [autonomous, forced])
@pytest.mark.parametrize("function", STYLES)
def test_a_run_has_the_bits_of_the_function(function, f):
    expected_order, solve = STYLES[function]
    assert harness_run(function, f) == solve(f).tolist()
    assert harness.audit(function).order == expected_order


def test_an_f_without_time_has_the_bits_of_the_function():
    own = stepped(lambda _, y: without_time(lambda u: autonomous(0, u), y, H))
    assert harness_run(without_time, autonomous) == own.tolist()


def test_an_integrator_over_an_even_grid_has_the_bits_of_the_function():
    grid = np.arange(STEPS + 1) * 13 / 128
    assert harness_run(over_grid, forced, grid[-1]) == over_grid(swapped(forced), Y0, grid)[-1].tolist()


def test_the_same_tableau_in_another_order_of_operations_has_other_bits():
    assert harness_run(harness.scheme(classic, "butcher"), forced) != harness_run(classic, forced)


def test_a_returned_norm_becomes_the_estimate():
    assert harness.audit(with_estimate).embedded_order == 2
    assert harness.run(with_estimate, "detest-a3", tol=1e-4, record="end").outcome == "completed"


def test_a_traced_scheme_prints_and_loads_again(tmp_path):
    for function in (*STYLES, without_time, over_grid):
        with warnings.catch_warnings(action="error"):
            scheme = harness.scheme(function)
        (tmp_path / "m.rk").write_text(str(scheme))
        assert harness.scheme(tmp_path / "m.rk") == scheme
