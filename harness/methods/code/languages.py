"""Step functions in Python, C, Fortran and Julia that keep a scheme's order of operations."""

import textwrap
from collections.abc import Callable
from typing import Any

from harness.errors import InputError, unknown_name
from harness.methods.code.statements import Assignments, Call, Spelling, fixed_names, statements, title
from harness.methods.cost import assign_registers
from harness.methods.lookup import as_scheme
from harness.methods.scheme import Scheme

_CARRY = "Start with carry = 0, and after each accepted step pass carry_new as carry."
_PYTHON_FMA = (
    "from fractions import Fraction",
    "import numpy",
    "fma = numpy.vectorize(lambda a, x, y: float(Fraction(a)*Fraction(x) + Fraction(y)))",
)


def step_function(method: Any, language: str = "python", *, fma: bool = False) -> str:
    """Source code for one float64 step of the method, with the same roundoff as the harness's own.

    With `fma` it has the fused multiply-adds of a run with that option.

    >>> print(step_function("euler").splitlines()[-2])
        u_new = u + h*w0  # u_new
    """
    if language not in LANGUAGES:
        raise unknown_name("language", language, LANGUAGES)
    scheme = as_scheme(method)
    if scheme.is_implicit:
        raise InputError(
            f"{scheme.name} is implicit, and its bits depend on the iteration and the linear solver, which a "
            "printed step function would not have. Print its scheme (the language rk), or export its tableau."
        )
    return "\n".join(LANGUAGES[language](scheme, fma)) + "\n"


def _names(
    scheme: Scheme, register: Callable[[int], str]
) -> tuple[Callable[[int], str], list[str], list[str], int]:
    """Each value's name, the inputs, the outputs and the number of registers."""
    inputs, outputs = fixed_names(scheme.program)
    registers = assign_registers(scheme.program)
    names = {j: register(k) for j, k in registers.items()} | inputs | outputs
    return names.__getitem__, list(inputs.values()), list(outputs.values()), len(set(registers.values()))


def _notes(scheme: Scheme, *more: str) -> list[str]:
    return [f"One step of {title(scheme)}.", *more, *([_CARRY] if scheme.program.carry else [])]


def _partial_sums(body: list[Call | Assignments]) -> list[str]:
    return sorted({name for line in body if isinstance(line, Assignments) for name, _ in line.steps[:-1]})


def _script(scheme: Scheme, fma: bool, header: str, broadcast: str, footer: list[str]) -> list[str]:
    name, inputs, outputs, _ = _names(scheme, "w{}".format)
    lines = [f"# {note}" for note in _notes(scheme, "f(t, y) must return a new array, or a number.")]
    lines.append(header.format(", ".join(["f", "t", "h", *inputs])))
    for line in statements(scheme.program, Spelling(name, name, fma="fma" if fma else None)):
        if isinstance(line, Call):
            lines.append(f"    {line.target} = f({line.time}, {line.argument})")
        else:
            lines += [f"    {target} = {broadcast}{formula}" for target, formula in line.steps]
            lines[-1] += f"  # {line.label}"
    return [*lines, f"    return {', '.join(outputs)}", *footer]


def _python(scheme: Scheme, fma: bool) -> list[str]:
    return [*(_PYTHON_FMA if fma else []), *_script(scheme, fma, "def step({}):", "", [])]


def _julia(scheme: Scheme, fma: bool) -> list[str]:
    return _script(scheme, fma, "function rk_step({})", "@. ", ["end"])


def _c(scheme: Scheme, fma: bool) -> list[str]:
    name, inputs, outputs, count = _names(scheme, "w{}".format)
    body = list(
        statements(scheme.program, Spelling(name, lambda j: f"{name(j)}[i]", fma="fma" if fma else None))
    )
    notes = _notes(
        scheme,
        "f(t, y, dy, data) stores the slope in dy. work holds STEP_REGISTERS*n doubles. No arrays overlap.",
        "Compile with -ffp-contract=off and no -ffast-math, so that nothing is fused or reordered.",
    )
    arrays = [*(f"const double *{x}" for x in inputs), *(f"double *{x}" for x in outputs)]
    lines = [
        *(f"/* {note} */" for note in notes),
        *(["#include <math.h>"] if fma else []),
        "#include <stddef.h>",
        "#if defined(__GNUC__) && !defined(__clang__)",
        '#pragma GCC optimize("fp-contract=off")',
        "#else",
        "#pragma STDC FP_CONTRACT OFF",
        "#endif",
        f"#define STEP_REGISTERS {count}",
        "",
        "void step(void (*f)(double, const double *, double *, void *), void *data, size_t n,",
        f"          double t, double h, {', '.join(arrays)}, double *work)",
        "{",
        *(f"    double *w{k} = work + {k}*n;" for k in range(count)),
        *(f"    double {partial};" for partial in _partial_sums(body)),
    ]
    for line in body:
        if isinstance(line, Call):
            lines.append(f"    f({line.time}, {line.argument}, {line.target}, data);")
        else:
            lines.append(f"    for (size_t i = 0; i < n; i++) {{  /* {line.label} */")
            lines += [*(f"        {target} = {formula};" for target, formula in line.steps), "    }"]
    return [*lines, "}"]


def _fortran(scheme: Scheme, fma: bool) -> list[str]:
    name, inputs, outputs, count = _names(scheme, lambda k: f"w(:,{k + 1})")

    def entry(j: int) -> str:
        return name(j).replace(":", "i") if ":" in name(j) else f"{name(j)}(i)"

    body = list(
        statements(
            scheme.program,
            Spelling(name, entry, "{}_dp".format, binary=True, fma="ieee_fma" if fma else None),
        )
    )
    code = [
        f"subroutine step({', '.join(['f', 'n', 't', 'h', *inputs, *outputs])})",
        "  use, intrinsic :: iso_fortran_env, only: dp => real64",
        *(["  use, intrinsic :: ieee_arithmetic, only: ieee_fma"] if fma else []),
        "  implicit none",
        "  external :: f",
        "  integer, intent(in) :: n",
        f"  real(dp), intent(in) :: t, h, {', '.join(f'{x}(n)' for x in inputs)}",
        f"  real(dp), intent(out) :: {', '.join(f'{x}(n)' for x in outputs)}",
        "  real(dp), allocatable :: w(:,:)",
        *(f"  real(dp) :: {partial}" for partial in _partial_sums(body)),
        "  integer :: i",
        f"  allocate(w(n,{count}))",
    ]
    for line in body:
        if isinstance(line, Call):
            code.append(f"  call f(n, {line.time}, {line.argument}, {line.target})")
        else:
            code.append(f"  do i = 1, n  ! {line.label[:60]}")
            code += [*(f"    {target} = {formula}" for target, formula in line.steps), "  end do"]
    notes = _notes(
        scheme,
        "The subroutine f(n, t, y, dy) stores the slope in dy.",
        "Let the compiler fuse nothing (gfortran: -ffp-contract=off), and keep parentheses protected.",
    )
    continued = ("&\n      &".join(textwrap.wrap(line, 110, drop_whitespace=False)) for line in code)
    return [*(f"! {note}" for note in notes), *continued, "end subroutine step"]


LANGUAGES: dict[str, Callable[[Scheme, bool], list[str]]] = {
    "python": _python,
    "c": _c,
    "fortran": _fortran,
    "julia": _julia,
}
