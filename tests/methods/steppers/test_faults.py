"""What is wrong in a step function is named by its line, and what is no Runge–Kutta step is refused."""

import numpy as np
import pytest

import harness
from harness import HarnessWarning, InputError
from harness.methods.program import SourceLine
from harness.methods.tableau import tableau_of

RK4 = """import numpy as np

def step(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + h/2, y + h/2*k1)
    k3 = f(t + h/2, y + h/2*k2)
    k4 = f(t + h, y + h*k3)
    return y + h/6*(k1 + 2*k2 + 2*k3 + k4)

raise SystemExit("the script's own work")
"""


def test_a_file_loads_without_doing_its_own_work(written, cli):
    found = cli("audit", written(RK4), "--json").json
    assert (found["order"], found["faults"]) == (4, [])


@pytest.mark.parametrize(
    ("right", "wrong", "line"),
    [
        ("h/2*k2", "h/2*k1", 6),
        ("h*k3", "h*k2", 7),
        ("2*k3", "2*k2", 8),
        ("2*k3", "3*k3", 8),
        ("2*k3", "k3", 8),
        ("h/6", "h/5", 8),
        ("h/6", "h", 8),
        ("h*k3", "h/2*k3", 7),
        ("t + h,", "t + h/2,", 7),
        ("k2 = f(t + h/2", "k2 = f(t", 5),
    ],
)
def test_the_audit_names_the_source_line(written, right, wrong, line):
    faults = harness.audit(written(RK4.replace(right, wrong))).faults
    assert faults and f"mine.py:{line}" in faults[0]


def test_a_wrong_slope_is_named_and_mended(written):
    found = harness.audit(written(RK4.replace("h/2*k2", "h/2*k1")))
    assert "reads k1 where it should probably read k2" in found.faults[0]
    assert found.repaired == harness.scheme(written(RK4))


def test_a_divisor_that_was_left_out_is_not_taken_for_one_wrong_weight(written):
    found = harness.audit(written(RK4.replace("h/6", "h")))
    assert "divided by 6" in found.faults[0]
    assert tableau_of(found.repaired) == tableau_of(harness.scheme("rk4"))


@pytest.mark.parametrize("name", ["ssp22", "ssp33", "heun3", "bs32", "rkc2-4", "rkc1-3", "ssp2-4"])
def test_no_wrong_slope_is_found_in_a_right_method(name):
    sound = harness.scheme(name)
    sources = [SourceLine("mine.py", 1, "")] * len(sound.lines)
    assert harness.audit(harness.Scheme(name, sound.lines, sources)).faults == ()


def leapfrog(f, t, y, h):
    y[1] += h / 2 * f(t, y)[1]
    y[0] += h * f(t, y)[0]
    y[1] += h / 2 * f(t, y)[1]
    return y


def adams(f, t, y, h, old=[]):  # noqa: B006
    old.append(f(t, y))
    return y + h * (old[0] if len(old) == 1 else 1.5 * old[-1] - 0.5 * old[-2])


def adams_after_heun(f, y0, t0, h, n=10):
    old = f(t0, y0)
    ys = [y0, y0 + h / 2 * (old + f(t0 + h, y0 + h * old))]
    for i in range(1, n):
        new = f(t0 + i * h, ys[-1])
        ys, old = [*ys, ys[-1] + h * (1.5 * new - 0.5 * old)], new
    return ys


def harmonic_mean(f, t, y, h):
    k1 = f(t, y)
    k2 = f(t + h, y + h * k1)
    return y + 2 * h * k1 * k2 / (k1 + k2)


def forgets_h(f, t, y, h):
    return y + h * f(t + h / 2, y + f(t, y) / 2)


def iterated(f, t, y, h):
    new = y
    while np.linalg.norm(new - (new := y + h * f(t + h, new))) > 1e-12:
        pass
    return new


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (leapfrog, "treats components differently"),
        (adams, "keeps history"),
        (adams_after_heun, "keeps history"),
        (harmonic_mean, r"line \d+ .* is not linear"),
        (forgets_h, r"line \d+ .* factor h missing"),
        (iterated, "iterates until"),
    ],
)
def test_what_is_no_runge_kutta_step_is_refused_with_the_reason(function, reason):
    with pytest.raises(InputError, match=reason):
        harness.scheme(function)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def stepp(f, t, y, h): ...", "stepp"),
        ("def step(f, t, y, h:", "not valid Python"),
        ("step = 3", "not a function"),
        ("def step(): ...", "Cannot tell how to call"),
        ("def step(f, t, y, h):\n    return y + h*f(t, y)*gone", "line 2 .* NameError"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(written, text, message):
    with pytest.raises(InputError, match=message):
        harness.scheme(written(text))


def test_a_python_file_without_a_function_is_never_executed(tmp_path):
    mark = tmp_path / "ran"
    (tmp_path / "m.py").write_text(f"open({str(mark)!r}, 'w')\nA = [[0, 0], [1, 0]]\nb = [0.5, 0.5]\n")
    assert harness.audit(tmp_path / "m.py").order == 2
    assert not mark.exists()


def test_probing_scipys_stepper_gives_its_tableau():
    def step(f, t, y, h):
        from scipy.integrate import RK45

        solver = RK45(f, t, y, t + h, first_step=h)
        solver.step()
        return solver.y

    with pytest.warns(HarnessWarning, match="order of its operations is unknown"):
        found = harness.audit(step)
    assert (found.order, found.stages, found.faults) == (5, 6, ())


def test_a_budget_names_the_source_lines(written):
    found = harness.budget(harness.run(written(RK4), "detest-a1", steps=20))
    assert "u_new (mine.py:8)" in set(found.by_line["line"])
