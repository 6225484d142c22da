"""Printed step functions have the harness's own float64 bits."""

import shutil
import subprocess

import numpy as np
import pytest

import harness
from harness.arithmetic.rounding import Operations
from harness.arithmetic.systems import FLOAT64
from harness.integration.stepper import Stepper

METHODS = ["ssp33", "dp54", "rkc2-9", "euler-extrap-12", "euler-extrap-8@compensated", "dc-3@increment"]
T, H, Y0, CARRY = 0.3, 0.37, [0.7, -1.1], [3e-17, -2e-17]

C_MAIN = """
#include <stdio.h>
static void f(double t, const double *y, double *dy, void *data) {
    (void)data; dy[0] = y[1]*t; dy[1] = y[0]*y[1] - y[0];
}
int main(void) {
    double u[] = {0.7, -1.1}, carry[] = {3e-17, -2e-17}, out[3][2], work[2*STEP_REGISTERS];
    (void)carry;
    step(f, 0, 2, 0.3, 0.37, %s, work);
    for (int k = 0; k < %d; k++) printf("%%.17g %%.17g\\n", out[k][0], out[k][1]);
    return 0;
}
"""
FORTRAN_MAIN = """
subroutine f(n, t, y, dy)
  double precision :: t, y(n), dy(n)
  dy(1) = y(2)*t; dy(2) = y(1)*y(2) - y(1)
end subroutine
program main
  external f
  double precision :: u(2) = [0.7d0, -1.1d0], carry(2) = [3d-17, -2d-17], out(2, 0:2)
  call step(f, 2, 0.3d0, 0.37d0, %s)
  print '(2es28.18e3)', out(:, 0:%d - 1)
end program
"""


def f(t, y):
    return np.array([y[1] * t, y[0] * y[1] - y[0]])


def own_outputs(method, fma=False):
    problem = harness.Problem("p", "p", 2, (0, 1), lambda _: Y0, lambda _: f, takes_array=True)
    stepper = Stepper(harness.scheme(method), problem, FLOAT64, operations=Operations(fma=fma))
    step = stepper.step(stepper.times(T, H), H, tuple(Y0), tuple(CARRY))
    return [list(output) for output in step[:4] if output is not None]


@pytest.mark.parametrize("method", METHODS)
def test_python(cli, method):
    names = {}
    exec(cli("show", method, "--as", "python").out, names)
    carry = [np.array(CARRY)] * ("compensated" in method)
    assert np.reshape(names["step"](f, T, H, np.array(Y0), *carry), (-1, 2)).tolist() == own_outputs(method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("language", "compiler", "main", "output"),
    [
        ("c", ["cc", "-O2", "-Wall", "-Werror", "-Wno-unknown-pragmas", "step.c"], C_MAIN, "out[{}]"),
        ("fortran", ["gfortran", "-O1", "-ffp-contract=off", "step.f90"], FORTRAN_MAIN, "out(:,{})"),
    ],
    ids=["c", "fortran"],
)
def test_compiled(cli, tmp_path, method, language, compiler, main, output):
    if not shutil.which(compiler[0]):
        pytest.skip(f"no {compiler[0]} on PATH")
    expected = own_outputs(method)
    arguments = ["u", *["carry"] * ("compensated" in method), *map(output.format, range(len(expected)))]
    source = cli("show", method, "--as", language).out + main % (", ".join(arguments), len(expected))
    (tmp_path / compiler[-1]).write_text(source)
    subprocess.run([*compiler, "-o", "step"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "step"], check=True, capture_output=True, text=True).stdout
    assert [list(map(float, line.split())) for line in printed.splitlines()] == expected


@pytest.mark.parametrize("method", ["ssp33", "rkc2-9", "euler-extrap-8@compensated"])
def test_fused_operations_keep_the_bits_in_python_and_c(tmp_path, method):
    expected, carry, names = own_outputs(method, fma=True), ["carry"] * ("compensated" in method), {}
    exec(harness.step_function(method, "python", fma=True), names)
    found = names["step"](f, T, H, np.array(Y0), *[np.array(CARRY)] * len(carry))
    assert np.reshape(found, (-1, 2)).tolist() == expected
    if not shutil.which("cc"):
        pytest.skip("no cc on PATH")
    arguments = ", ".join(["u", *carry, *map("out[{}]".format, range(len(expected)))])
    (tmp_path / "step.c").write_text(
        harness.step_function(method, "c", fma=True) + C_MAIN % (arguments, len(expected))
    )
    subprocess.run(["cc", "-O2", "step.c", "-lm", "-o", "step"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "step"], check=True, capture_output=True, text=True).stdout
    assert [list(map(float, line.split())) for line in printed.splitlines()] == expected


def test_fused_operations_change_the_bits():
    assert own_outputs("euler-extrap-12", fma=True) != own_outputs("euler-extrap-12")


def test_julia_has_the_formulas_of_python(cli):
    python, julia = (
        cli("show", "dp54", "--as", language).out.splitlines() for language in ("python", "julia")
    )
    assert [line.replace("@. ", "") for line in julia[3:-1]] == python[3:]


@pytest.mark.parametrize("language", ["python", "c", "fortran", "julia"])
def test_a_name_cannot_leave_its_comment(language):
    hostile = harness.scheme("euler").renamed("x */ boom() /*\nboom()")
    (line,) = (line for line in harness.step_function(hostile, language).splitlines() if "boom" in line)
    assert line[0] in "#/!"
    assert "*/" not in line[:-2]


def test_an_implicit_scheme_is_refused_with_the_reason():
    with pytest.raises(harness.InputError, match="radau-3 is implicit"):
        harness.step_function("radau-3", "c")
