import subprocess
import sys

import pytest

KEYS = {"outcome", "t", "y", "y_reference", "accepted", "rejected", "predicted_floor"}
KEYS |= {"global_error", "truncation_error", "roundoff_error", "solver_error", "predicted_roundoff"}


def test_a_stall_is_a_result_with_every_key(cli):
    result = cli("run", "euler-extrap-12", "detest-d2", "--tol", "1e-11", "--json").json
    assert result.keys() >= KEYS
    assert result["outcome"] == "stalled"
    assert len(result["y_reference"][0]) > 50


def test_a_short_run_loads_no_large_library():
    command = [sys.executable, "-X", "importtime", "-m", "harness", "run", "rk4", "detest-d2", "--steps", "9"]
    lines = subprocess.run(command, capture_output=True, check=True).stderr.decode().splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in loaded and not loaded & {"scipy", "pandas", "matplotlib", "llvmlite", "pyarrow"}


def test_the_readable_result_has_the_budget_and_the_growth(cli):
    text = cli("run", "rk4", "detest-d1", "--steps", 50, "--budget", "--growth", "--verbose").out
    assert all(part in text for part in ("mpfr", "inside f", "grows like", "energy", "agrees with mpmath"))


def test_an_implicit_run_gives_its_solver_error_and_an_ensemble_its_digits(cli):
    options = "--steps 20 --iteration-tol 1e-3 --precision float32 --ensemble 4 --json"
    result = cli("run", "gauss-2", "detest-a2:t_end=2", *options.split()).json
    assert result["solver_error"] > 0
    assert 0.1 < result["predicted_roundoff"] / result["eps"] / result["y"][0] < 10
    assert result["ensemble"]["members"] == 4 and 5 < result["ensemble"]["digits"][0] < 7.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *((f"dp54 detest-a1 --tol {tol}", "positive") for tol in ("0", "-1e-6", "nan", "inf")),
        ("rk4 detest-a1 --tol 1e-6", "--steps"),
        ("dp54 detest-a1", "exactly one"),
        ("dp54 detest-a1 --tol 1e-6 --steps 3", "exactly one"),
        ("dp54 detest-a1 --steps 0", "whole number"),
        ("dp54 detest-d2 --rtol 1e-6 --atol 1e-6,1e-7", "4 unknowns"),
        ("dp54 detest-d9 --steps 3", "nearest"),
        ("dp54 detest-a1 --steps 3 --precision float63", "float64"),
        ("dp54 detest-a1 --steps 3 --reference-bits 60", "cannot measure"),
        ("dp54 detest-a1 --steps 3 --ensemble 1", "from 2"),
        ("dp54 detest-a1 --steps 3 --record all", "stages"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(cli, arguments, message):
    finished = cli("run", *arguments.split(), "--json")
    assert (finished.status, finished.out, finished.err.count("\n")) == (2, "", 1)
    assert message in finished.err
