"""Step functions as they stand in scripts: each is Heun's method, behind another way of calling it."""

import pytest

import harness
from harness import HarnessWarning, InputError
from harness.methods.tableau import tableau_of

STEP = "k1 = f(t, y); k2 = f(t + h, y + h*k1); y = y + h/2*(k1 + k2); t = t + h"
SCRIPTS = {
    "a class": f"""
class step:
    def __init__(self, f, hook): self.f, self.hook = f, hook
    def __call__(self, y, t, h):
        f = self.f; {STEP}; self.hook(y)
        return y""",
    "a class that solves when it is made": f"""
class step:
    def __init__(self, f, t, y, t_end, n):
        h, self.values = (t_end - t)/n, []
        for _ in range(n): {STEP}; self.values.append(y)""",
    "it only prints": f"""
def step(f, t, y, h, n):
    for _ in range(n): {STEP}; print(y)""",
    "it chooses its own number of steps": f"""
def step(f, t, y, h):
    for _ in range(110): {STEP}; print(y)""",
    "the length of the span": f"""
def step(f, t, y, h, n):
    h = h/n
    for _ in range(n): {STEP}
    return y""",
    "an array for the result": f"""
def step(f, out, y0, t, h, n):
    out[0] = y = y0
    for i in range(n): {STEP}; out[i + 1] = y""",
    "a function for each component": """
def step(functions, t, y, h):
    k1 = [g(t, y) for g in functions]
    middle = [x + h*k for x, k in zip(y, k1)]
    return [y[i] + h/2*(k1[i] + functions[i](t + h, middle)) for i in range(len(functions))]""",
    "a parameter for each component": """
def step(f, x, y, dt):
    a, b = f(x, y)
    c, d = f(x + dt*a, y + dt*b)
    return x + dt/2*(a + c), y + dt/2*(b + d)""",
    "a global f behind helpers": """
f = lambda t, u, gain: -gain*u
k1 = lambda t, dt, u, gain: dt*f(t, u, gain)
k2 = lambda t, dt, u, gain: dt*f(t + dt, u + k1(t, dt, u, gain), gain)
change = lambda t, dt, u, gain: (k1(t, dt, u, gain) + k2(t, dt, u, gain))/2
def step(t, dt, u, gain): return u + change(t, dt, u, gain)""",
}


@pytest.mark.filterwarnings("ignore::harness.errors.HarnessWarning")
@pytest.mark.parametrize("name", SCRIPTS)
def test_each_way_of_calling_gives_the_tableau(written, name):
    assert tableau_of(harness.scheme(written(SCRIPTS[name]))) == tableau_of(harness.scheme("ssp22"))


def test_f_may_be_a_function_of_another_module(written, tmp_path):
    (tmp_path / "orbit.py").write_text("def slope(y): return -y")
    with pytest.warns(HarnessWarning, match="global orbit was taken as the right-hand side"):
        found = harness.scheme(written("import orbit\ndef step(y, h): return y + h*orbit.slope(y)"))
    assert tableau_of(found) == tableau_of(harness.scheme("euler"))


def test_a_clock_that_lags_after_the_first_step_is_pointed_out(written):
    text = f"def step(f, t0, y, h, n):\n  t = t0\n  for i in range(n): {STEP}; t = t0 + i*h\n  return y"
    with pytest.warns(HarnessWarning, match=r"second step starts at t \+ 0\*h"):
        harness.scheme(written(text))


def test_no_value_is_made_up_for_a_coefficient(written):
    text = "def step(f, t, y, h, alpha):\n    return y + h*f(t, y + alpha*h*f(t, y))"
    with pytest.raises(InputError, match=r"line 2 .* value is not known"):
        harness.scheme(written(text))


def test_no_number_of_stages_is_made_up(written):
    text = "def step(f, t, y, h, m):\n  v = y\n  for j in range(m): v = y + h/(m - j)*f(t, v)\n  return v"
    with pytest.raises(InputError, match="depend on m"):
        harness.scheme(written(text))


def test_the_sign_of_an_estimate_that_is_only_measured_does_not_matter(written):
    text = """
def step(f, t, y, h):
    k1 = f(t, y); k2 = f(t + h, y + h*k1)
    return y + h*k1, abs(h/2*(k2 - k1))"""
    assert harness.audit(written(text)).embedded_order == 2
