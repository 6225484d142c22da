"""Problem files, as people write and save them."""

import builtins
import math
import shutil
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate

import harness
from harness.problems.from_file import source_files

pytestmark = pytest.mark.usefixtures("no_true_solution")

PLAIN = """\
import math
def f(t, y):
    # Pendule amorti, 30° au départ
    return [y[1], -1.5 * math.sin(y[0])]
y0 = [0.5, 0]
t_span = (0, 2)
"""
MODEL = "from math import sin\nfrom scipy.integrate import solve_ivp\n"
MODEL += "def f(t, y, k):\n    return [y[1], -k * sin(y[0])]\n"
SCRIPTS = {
    "solves and plots": MODEL
    + """
import matplotlib.pyplot as plt
y0, t_span = [0.5, 0], (0, 2)
plt.plot([1, 2]); plt.show(); print("solving")
sol = solve_ivp(f, t_span, y0, args=(1.5,), rtol=1e-13)
raise RuntimeError("the solve is not needed")
""",
    "names nothing": MODEL + "solve_ivp(lambda t, y: f(t, y, 1.5), [0, 2], y0=[0.5, 0])",
    "y0 is a component": MODEL
    + "x0, y0, t_span = 0.5, 0, (0, 2)\nsolve_ivp(f, t_span, [x0, y0], args=[1.5])",
    "f is a force": """
import numpy as np, scipy.integrate as si
f = lambda x: -1.5 * np.sin(x)
y0, t_span = [0.5, 0], (0, 2)
si.solve_ivp(lambda t, y: [y[1], f(y[0])], t_span, y0)
""",
    "main guard": MODEL + "if __name__ == '__main__':\n    y0, t_span, args = [0.5, 0], (0, 2), (1.5,)",
    "main function": MODEL
    + """
import argparse
def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("-k", default=1.5)
    solve_ivp(f, (0, 2), [0.5, 0], args=(parser.parse_args().k,))
if __name__ == "__main__":
    main()
""",
    "global under the guard": PLAIN.replace("1.5", "k") + "if __name__ == '__main__':\n    k = 1.5",
    "guard not needed": PLAIN + "if __name__ == '__main__':\n    raise SystemExit(3)",
    "table from a solve": PLAIN.replace("1.5", "k")
    + "from scipy.integrate import solve_ivp\nk = solve_ivp(lambda t, y: [0], (0, 1), [1.5]).y[0, -1]",
    "dataclass": """
from __future__ import annotations
from dataclasses import dataclass
from math import *
@dataclass
class Pendulum:
    k: float = 1.5
    def rhs(self, t, y):
        return y[1], -self.k * sin(y[0])
f, y0, t_span = Pendulum().rhs, (0.5, 0), [0, 2]
""",
}


@pytest.fixture
def write(tmp_path):
    def to_file(text, name="problem.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).encode())
        return path

    return to_file


def solved(problem):
    run = harness.run("rk4", problem, steps=3, record="end")
    return run.y, run.y_reference


def pendulum():
    return solved(harness.problem(lambda t, y: [y[1], -1.5 * math.sin(y[0])], (0, 2), [0.5, 0]))


@pytest.mark.parametrize("text", SCRIPTS.values(), ids=SCRIPTS)
def test_a_script_poses_its_problem(text, write, capsys):
    assert solved(write(text)) == pendulum()
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.encode("latin-1"),
        PLAIN.encode("utf-16"),
        f"# coding: cp850\n{PLAIN}".encode("cp850"),
    ],
    ids=["mark", "CRLF", "Latin-1", "UTF-16", "declared"],
)
def test_it_does_not_matter_how_the_file_was_saved(data, write):
    assert solved(write(data)) == pendulum()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("y0 = [0.5, 0]", ""), "line 2: the file does not define y0"),
        (PLAIN.replace("[0.5, 0]", "'a'"), "line 5: y0 must be"),
        (PLAIN.replace("[0.5, 0]", "[0.5, 0, 1]"), r"line 2: f returned shape \(2,\)"),
        (PLAIN.replace("1.5", "k"), "line 4 .*f raised NameError"),
        (PLAIN.replace("(0, 2)", "(0, 2"), "line 6 .*not valid Python"),
        (PLAIN + "import no_such_module", "line 7 .*ModuleNotFoundError"),
        (PLAIN + "open('no such file')", "line 7 .*FileNotFoundError"),
    ],
)
def test_a_fault_names_the_file_and_the_line(text, message, write):
    with pytest.raises(harness.InputError, match=rf"problem\.py, {message}"):
        harness.problem(write(text))


NAMES = "import numpy as np\nfrom scipy.integrate import *\ny0, t_span = [1.0], (0, 1)\n"
DECAY = NAMES + "def f(t, y, k=7):\n    return -k * y\n"
LOOP = "\nr.set_initial_value(3.0, 0)\nwhile r.t < 5:\n    r.integrate(r.t + 0.5)\nraise RuntimeError"
CALLS = {
    "other values than the names": DECAY + "solve_ivp(f, (0, 5), [3.0], args=(1,))",
    "args by position": DECAY + "solve_ivp(f, (0, 5), [3.0], 'BDF', None, False, None, False, (1,))",
    "vectorized": NAMES + "f = lambda t, y: -y[[0], :]\nsolve_ivp(f, (0, 5), [3.0], vectorized=True)",
    "a wrapper of f": DECAY + "solve_ivp(lambda t, y: f(t, y, 1), (0, 5), [3.0])",
    "another function": DECAY + "def g(t, y): return -y\nsolve_ivp(g, (0, 5), [3.0])",
    "under the main guard": DECAY + "if __name__ == '__main__':\n    solve_ivp(f, (0, 5), [3], args=[1])",
    "an alias": DECAY + "run = {'it': solve_ivp}\nrun['it'](f, (0, 5), [3.0], args=(1,))",
    "a module of the user's": DECAY + "import driver\ndriver.go(lambda t, y: -y)",
    "odeint": NAMES + "def f(a, x): return -a\nodeint(f, 3, np.linspace(0, 5))",
    "odeint's type of t": NAMES + "odeint(lambda y, t: y * (1 - ((t > -2) + (t > -1))), 3, [0, 5])",
    "odeint with tfirst": DECAY + "odeint(f, [3], [0, 1, 5], (1,), tfirst=True)",
    "ode": DECAY + "r = ode(f).set_f_params(1)" + LOOP,
    "dopri5": DECAY + "r = ode(f).set_integrator('dopri5').set_f_params(1)" + LOOP,
    "f changes after the call": NAMES
    + "k = 1\nf = lambda t, y: -k * y\nsolve_ivp(f, (0, 5), [3])\nk = 2\n"
    + "def exact(t): return [3 * np.exp(-t)]",
}


@pytest.mark.filterwarnings("ignore:.*another function than f")
@pytest.mark.parametrize("text", CALLS.values(), ids=CALLS)
def test_a_script_poses_the_problem_of_its_call(text, write):
    write("from scipy import integrate\ndef go(f): integrate.solve_ivp(f, (0, 5), [3.0])", "driver.py")
    assert solved(write(text)) == solved(harness.problem(lambda t, y: -y, (0, 5), [3.0]))


@pytest.mark.parametrize("rest", ["", "\ndef exact(t): return [2 - np.exp(-f * t)]"])
def test_a_solve_that_would_hang_is_not_waited_for(rest, write, monkeypatch):
    monkeypatch.setattr("harness.problems.scripts.solves.EVALUATIONS", 1000)
    problem = harness.problem(
        write(NAMES + "f = 1e9\nsolve_ivp(lambda t, y: -f * (y - 2), t_span, y0)" + rest)
    )
    assert harness.run("euler", problem, steps=1).y == [1 + 1e9]


def test_a_solve_of_another_function_than_f_is_pointed_out(write):
    text = PLAIN + "from scipy.integrate import solve_ivp\nsolve_ivp(lambda t, y: f(2 * t, y), t_span, y0)"
    with pytest.warns(harness.HarnessWarning, match="line 8: solve_ivp is given another function"):
        harness.problem(write(text))


def test_a_terminal_event_is_said_to_be_ignored(write):
    text = PLAIN + "def hit(t, y): return y[0]\nhit.terminal = True\n"
    text += "from scipy.integrate import solve_ivp\nsolve_ivp(f, t_span, y0, events=[hit])"
    with pytest.warns(harness.HarnessWarning, match="line 10: the harness ignores events"):
        harness.problem(write(text))


def test_exact_may_follow_the_solve(write):
    text = """
    import numpy as np
    from scipy.integrate import solve_ivp
    sol = solve_ivp(lambda t, y: -y, (0, 1), [1])
    def exact(t): return np.exp(-t)
    """
    assert harness.run("euler", write(text), steps=1).global_error == pytest.approx(math.exp(-1))


@pytest.fixture
def project(write):
    """A problem with a package of helpers, data read at the start, and data read late."""
    write(
        "from . import units\nfrom math import sin\ndef force(x): return -units.K * sin(x)", "lab/forces.py"
    )
    write("K = 1.5", "lab/units.py")
    write("0.5 0", "data/start.txt")
    write("1", "late.txt")
    return write(
        """
        import os
        import numpy as np
        from lab import forces
        HERE = os.path.dirname(__file__)
        def f(t, y):
            scale = np.loadtxt(os.path.join(HERE, "late.txt")) if t > 1 else 1
            return [y[1] * scale, forces.force(y[0])]
        y0, t_span = np.loadtxt(os.path.join("data", "start.txt")), (0, 2)
        np.savetxt(os.path.join(HERE, "output.txt"), np.random.rand(2))
        """
    )


@pytest.mark.parametrize(
    ("name", "text"), [("lab/units.py", "K = 2.5"), ("data/start.txt", "0.6 0"), ("late.txt", "2")]
)
def test_a_changed_helper_or_data_file_changes_the_problem(name, text, project, write):
    before = harness.problem(project).fingerprint
    assert solved(project) == pendulum() and harness.problem(project).fingerprint == before
    write(text, name)
    assert harness.problem(project).fingerprint != before and solved(project) != pendulum()


def test_the_source_files_are_enough_to_pose_it_elsewhere(project, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    for file in source_files(project):
        target = elsewhere / file.relative_to(project.parent)
        target.parent.mkdir(exist_ok=True)
        shutil.copy(file, target)
    assert harness.problem(elsewhere / project.name).fingerprint == harness.problem(project).fingerprint
    assert solved(elsewhere / project.name) == pendulum()


def test_nothing_stays_patched(write):
    import matplotlib.pyplot as plt

    def state():
        modules = [dict(vars(module)) for module in (math, builtins, scipy.integrate)]
        settings = np.geterr(), list(warnings.filters), plt.rcParams["font.size"], plt.get_fignums()
        return (
            modules,
            settings,
            np.zeros,
            plt.show,
            list(sys.path),
            sys.argv,
            Path.cwd(),
            "helper" in sys.modules,
        )

    write("", "helper.py")
    meddling = """
import os, sys, warnings, helper, numpy as np, matplotlib.pyplot as plt
warnings.filterwarnings("ignore"); np.seterr(all="raise"); sys.path.append("lib"); os.chdir("..")
plt.rcParams["font.size"] = 33; plt.figure()
"""
    pendulum()
    before = state()
    solved(write(meddling + SCRIPTS["names nothing"]))
    assert state() == before
