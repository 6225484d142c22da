"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from harness.errors import InputError, quoted

Method = Annotated[
    str, Argument(metavar="METHOD", help="name[:key=value][@form], or a method file. See `harness methods`.")
]
MethodOrScript = Annotated[
    str,
    Argument(metavar="[METHOD]", help="name[:key=value][@form], or a file. Leave it out for a script's own."),
]
ProblemAfterMethod = Annotated[
    str | None,
    Argument(metavar="PROBLEM", help="A name from `harness problems`, or a Python file.", show_default=False),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Add the detail behind the answer.")]
BlackBox = Annotated[bool, Option("--black-box", help="Evaluate f in float64 even in the reference.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Folder for tables, figures and report.html.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace results that are already there.")]


class _Setting(NamedTuple):
    """The flag of a field of `Settings`. `axis` is its metavar in a sweep, where it may be repeated."""

    kind: type
    help: str
    axis: str | None = None


_SETTINGS = {
    "tol": _Setting(float, "Absolute tolerance, in the maximum norm.", "A[..B]"),
    "rtol": _Setting(float, "Relative tolerance, as in SciPy.", "A[..B]"),
    "atol": _Setting(str, "Absolute tolerance as in SciPy: one, or one per component (A,B,C)."),
    "steps": _Setting(int, "Take this many equal steps.", "A[..B]"),
    "precision": _Setting(
        str,
        "Working precision: float16, bfloat16, float32, float64, float128, or the significand's bits. "
        "[default: float64]",
        "NAME",
    ),
    "reference": _Setting(str, "The reference's arithmetic: auto, mpmath, mpfr or quad. [default: auto]"),
    "reference_bits": _Setting(int, "Its bits. [default: from the method]"),
    "record": _Setting(str, "What to keep: stages, steps or end. [default: stages]"),
    "max_steps": _Setting(int, "Most steps to try, rejected ones too. [default: 100000]"),
    "controller": _Setting(
        str, "Step-size rule: standard, or scipy to follow solve_ivp's. [default: standard]"
    ),
    "first_step": _Setting(float, "Size of the first step tried."),
    "largest_step": _Setting(float, "Longest step allowed; SciPy's max_step."),
    "time_precision": _Setting(str, "Precision of t. [default: float64, or the working one if wider]"),
    "t_shift": _Setting(bool, "Count time from the start of the span."),
    "iteration": _Setting(str, "For implicit stages: newton or fixed-point. [default: newton]", "NAME"),
    "iteration_tol": _Setting(
        float,
        "Stop iterating at an increment this small; 0: when it stops falling. [default: from the tolerance]",
        "A[..B]",
    ),
    "rounding": _Setting(
        str, "How operations round: nearest, stochastic, up, down or zero. [default: nearest]", "MODE"
    ),
    "seed": _Setting(int, "Seed of stochastic rounding. [default: 0]", "A[..B]"),
    "fma": _Setting(bool, "Add the products in each line by fused multiply-adds."),
    "f_precision": _Setting(str, "Precision in which f is evaluated. [default: the working one]", "NAME"),
    "clock": _Setting(str, "exact, or accumulated for t += h. [default: exact]", "NAME"),
}
_Command = Callable[..., None]


def with_settings(*, omit: Collection[str] = (), axes: bool = False) -> Callable[[_Command], _Command]:
    """Replace a command's parameter `given` by a flag for each field of `Settings`.

    The command gets the flags that were passed as the dict `given`. With `axes` they stay a sweep's text.
    """
    flags = [_flag(name, setting, axes) for name, setting in _SETTINGS.items() if name not in omit]

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = {flag.name: value for flag in flags if (value := arguments.pop(flag.name)) is not None}
            if "atol" in given and not axes:
                given["atol"] = _tolerances(given["atol"])
            command(given=given, **arguments)

        own = [p.replace(kind=p.KEYWORD_ONLY) for p in inspect.signature(command).parameters.values()]
        parameters = [each for p in own for each in (flags if p.name == "given" else [p])]
        with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        return with_flags

    return decorate


def _flag(name: str, setting: _Setting, axes: bool) -> inspect.Parameter:
    # A list of atol is one per component, so it is no axis.
    repeats = axes and name != "atol"
    metavar = setting.axis if axes else None
    kind: Any = setting.kind if not repeats else list[bool] if setting.kind is bool else list[str]
    if repeats and metavar is None and setting.kind is not bool:
        metavar = "NAME" if setting.kind is str else "A[..B]"
    spelled = name.replace("_", "-")
    names = [f"--{spelled}/--no-{spelled}"] if repeats and setting.kind is bool else []
    annotation = Annotated[kind | None, Option(*names, help=setting.help, metavar=metavar)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _tolerances(text: str) -> float | tuple[float, ...]:
    """The value of `--atol`."""
    try:
        values = tuple(float(part) for part in text.split(","))
    except ValueError as error:
        raise InputError(f"--atol takes numbers such as 1e-8 or 1e-8,1e-6, not {quoted(text)}.") from error
    return values if len(values) > 1 else values[0]


def check_order(method: str) -> None:
    """Refuse a problem in the place of the method."""
    from harness.problems.catalogue import CATALOGUE

    if method.partition(":")[0] in CATALOGUE:
        raise InputError(f"{quoted(method)} looks like a problem. Give the method first, then the problem.")
