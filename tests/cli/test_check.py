"""`harness check`, which runs each script in a process of its own."""

import json
import os
import subprocess
import sys
import textwrap

import pytest

from harness.cli.app import main
from harness.frontends.checking import check


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """The command on a script with this text. Its output is caught at the file descriptors."""
    monkeypatch.chdir(tmp_path)

    def run(text, *arguments):
        (tmp_path / "script.py").write_text(textwrap.dedent(text), encoding="utf-8")
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(["check", "script.py", *arguments])
        return stop.value.code or 0, *capfd.readouterr()

    return run


@pytest.mark.slow
def test_a_script_runs_as_python_runs_it_and_json_stands_alone(command, tmp_path):
    (tmp_path / "model.py").write_text(
        "from scipy.integrate import odeint as run\n"
        "def solve(k):\n    return run(lambda y, t: -k * y, 1, [0, 1])\n"
    )
    text = """
    import atexit, os, sys
    assert "numpy" not in sys.modules
    import matplotlib
    import matplotlib.pyplot as plt
    from scipy import integrate
    import model
    if __name__ == "__main__":
        a = integrate.solve_ivp(lambda t, y: -y, (0, 1), [1.0], method="BDF")
        b = model.solve(float(sys.argv[2]))
        print(sys.argv, __file__, sys.path[0], a.y[0, -1].hex(), b[-1, 0].hex(), flush=True)
        os.write(1, b"from C\\n")
        atexit.register(print, "at exit")
        if "--windows" in os.environ.get("SCRIPT_OPTIONS", "--windows"):
            matplotlib.use("TkAgg"); plt.switch_backend("QtAgg")
            plt.plot(a.t); plt.show(); plt.pause(1000); plt.waitforbuttonpress()
        sys.exit(3)
    """
    status, out, err = command(text, "--json", "--", "--json", "2.5")
    found = json.loads(out)
    alone = subprocess.run(
        [sys.executable, "script.py", "--json", "2.5"],
        capture_output=True,
        text=True,
        env={"SCRIPT_OPTIONS": ""},
    )
    assert status == 0 and found["exit_status"] == alone.returncode == 3
    assert set(alone.stdout.splitlines()) <= set(err.splitlines())
    assert [(s["file"], s["line"], s["solver"], s["cause"]) for s in found["solves"]] == [
        (str(tmp_path / "script.py"), 9, "solve_ivp", "none"),
        (str(tmp_path / "model.py"), 3, "odeint", "none"),
    ]


@pytest.mark.slow
def test_a_wrong_answer_is_told_digits_first_and_fails_min_digits(command, tmp_path):
    text = """
    from scipy.integrate import solve_ivp
    solve_ivp(lambda t, y: -y / 10 + 5 * (20 < t < 20.5), (0, 30), [0.0], method="LSODA")
    print("done")
    raise KeyError("late")
    """
    status, out, err = command(text, "--min-digits", "2", "--out", "report")
    places = [
        out.index(words) for words in ("done", "no digit is right", "missed-feature", "max_step=", "KeyError")
    ]
    assert status == 1 and places == sorted(places) and "not confirmed at script.py, line 3" in err
    assert 'script.py", line 5' in err and "harness" not in err.partition("KeyError: ")[0].replace(
        str(tmp_path), ""
    )
    assert json.loads((tmp_path / "report" / "check.json").read_text())["solves"][0]["wrong"]
    assert command(text, "--out", "report")[0] == 2


def test_an_f_that_never_returns_is_stopped(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from scipy.integrate import solve_ivp\nsolve_ivp(lambda t, y: -y, (0, 1), [1.0])\n"
        "def f(t, y):\n    while True: pass\nsolve_ivp(f, (0, 1), [1.0])\n"
    )
    found = check(script, time_limit=1)
    assert found.solves[0].has_digits(3) and not found.solves[0].has_digits(4) and not found.has_digits(1)
    assert found.solves[1].correct_digits is None and "line 3) did not return" in str(found)


def test_a_script_with_no_solve_is_told_what_was_looked_for(command):
    status, out, _ = command("y = 1.0")
    assert status == 0 and all(words in out for words in ("solve_ivp", "complex_ode", "FILE.py:FUNCTION"))
    assert json.loads(command("y = 1.0", "--json")[1])["solves"] == []
    assert command("y = 1.0", "--min-digits", "3")[0] == 1


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("x = (", (), "SyntaxError"),
        ("import no_such_module", (), "ModuleNotFoundError at script.py, line 1"),
        ("", ("--time-limit", "-1"), "positive number"),
        ("", ("--min-digits", "nan"), "--min-digits"),
        ("", ("--out", "script.py/report"), "is a file"),
    ],
)
def test_bad_input_gets_one_message(text, arguments, message, command):
    status, out, err = command(text, *arguments)
    assert (status, out) == (2, "") and message in err and "Traceback" not in err


@pytest.mark.slow
def test_the_line_of_f_that_cancels_is_shown_in_any_encoding(tmp_path):
    text = """\
    import numpy as np
    from scipy.integrate import solve_ivp
    def f(t, v):
        x = (v + 40) / 10
        gate = x / (1 - np.exp(-x))
        return -(v + 40) + gate - 1
    solve_ivp(f, (0, 20), [-39.0], rtol=1e-13, atol=1e-13)
    """
    (tmp_path / "λ.py").write_text(textwrap.dedent(text), encoding="utf-8")
    command = [sys.executable, "-m", "harness", "check", tmp_path / "λ.py", "--out", tmp_path]
    out = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).decode("cp1252")
    (solve,) = json.loads((tmp_path / "check.json").read_text(encoding="utf-8"))["solves"]
    worst, page = solve["rhs_lines"][0], (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (solve["cause"], worst["line"]) == ("rhs-noise", 5) and "expm1" in worst["rewrite"]
    assert all("gate = x / (1 - np.exp(-x))" in shown and "expm1" in shown for shown in (out, page))
    assert "lambda.py, line 7" in out
