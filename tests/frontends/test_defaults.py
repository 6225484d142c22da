"""What a command takes from a script's own call."""

import math

import pytest

from harness.errors import InputError
from harness.frontends.defaults import with_script_defaults

SCRIPT = """
import numpy as np
from scipy.integrate import solve_ivp
def lands(t, y): return y[0]
lands.terminal, lands.direction = True, -1
solve_ivp(lambda t, y: [y[1], -y[0]], (0, np.inf), [0, 1], "DOP853", events=lands,
          rtol=1e-7, atol=[1e-9, 1e-8], max_step=0.5)
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    return tmp_path / "script.py"


def test_the_method_the_tolerances_and_the_terminal_event(script):
    found = with_script_defaults(str(script), None, {})
    assert found.named_method == "DOP853" and float(found.problem.t_span[1]) == pytest.approx(
        math.pi, abs=1e-13
    )
    assert found.given == {"rtol": 1e-7, "atol": (1e-9, 1e-8), "controller": "scipy", "largest_step": 0.5}


@pytest.mark.parametrize(
    ("given", "added"), [({"tol": 1e-5}, {}), ({"steps": 5}, {}), ({"rtol": 1e-4}, {"atol": (1e-9, 1e-8)})]
)
def test_what_the_command_is_told_comes_first(given, added, script):
    found = with_script_defaults(str(script), "rk4", given)
    assert (found.method, found.given) == ("rk4", given | added)


def test_a_multistep_method_has_no_scheme(script):
    script.write_text(SCRIPT.replace("DOP853", "BDF"))
    with pytest.raises(InputError, match=r"BDF.*harness check"):
        _ = with_script_defaults(str(script), None, {}).named_method


def test_the_run_command_takes_a_script_alone(script, cli):
    found = cli("run", script, "--json").json
    assert (found["method"], found["t"]) == ("DOP853", pytest.approx(math.pi, abs=1e-13))
    assert "the terminal event at t = 3.14159" in found["notes"][0]
    assert cli("run", "dp54", "--tol", "1e-6").status == 2
