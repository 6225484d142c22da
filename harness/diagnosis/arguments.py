"""From the arguments of `diagnose` to their solve: one of SciPy's, or a run of the harness."""

import math
from dataclasses import fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harness.diagnosis.subjects.commands import RunCommand
from harness.diagnosis.subjects.functions import call_of
from harness.diagnosis.subjects.scipy_solve import scheme_name, settings_of
from harness.errors import InputError, unknown_name
from harness.integration.settings import Settings
from harness.methods.lookup import as_scheme
from harness.methods.scheme import Scheme
from harness.problems.calls.call import Call
from harness.problems.calls.posing import pose_call
from harness.problems.calls.readers import solve_ivp_call
from harness.problems.derived import ending_at
from harness.problems.from_file import load_script
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.solvers.call import SOLVE_IVP_METHODS, changed
from harness.solvers.reference import DIGITS, Reference

_SCIPY_OPTIONS = (
    *("rtol", "atol", "first_step", "max_step", "t_eval", "dense_output", "events", "vectorized", "args"),
    *("jac", "jac_sparsity", "lband", "uband", "min_step"),
)
_LONGEST_LITERAL = 100


class Request(NamedTuple):
    """`call` is None for a run of the harness. `command` is None for a call that no such run equals."""

    problem: Problem
    call: Call | None
    command: RunCommand | None
    is_script: bool = False

    @property
    def scheme(self) -> Scheme | None:
        """None for a solver of SciPy's that is no explicit Runge–Kutta method."""
        if self.command is not None:
            return self.command.method.scheme
        return as_scheme(name) if self.call and (name := scheme_name(self.call)) else None


def read_arguments(
    fun: Any, t_span: Any, y0: Any, method: Any, black_box: bool, options: dict[str, Any]
) -> Request:
    """`options` are those of `solve_ivp` and the fields of `Settings` that were given."""
    options = {"max_step" if name == "largest_step" else name: value for name, value in options.items()}
    settings, is_class = (
        {option.name for option in fields(Settings)} - {*_SCIPY_OPTIONS},
        isinstance(method, type),
    )
    if unknown := [name for name in options if name not in (*settings, *_SCIPY_OPTIONS) and not is_class]:
        raise unknown_name("option", unknown[0], [*_SCIPY_OPTIONS, *sorted(settings)])
    own = {name: options.pop(name) for name in settings & options.keys()}
    is_scipys = method is None or is_class or (isinstance(method, str) and method in SOLVE_IVP_METHODS)
    by_scipy = is_scipys and own in ({}, {"controller": "scipy"})

    if isinstance(fun, str | Path | Problem):
        if not (t_span is None and y0 is None and "args" not in options):
            raise InputError("A named problem has its own t_span, y0 and args. Give the method as method=...")
        problem, script = _named(fun, black_box)
        call, expression = (
            _overridden(script or call_of(problem, "RK45"), method if is_scipys else None, options),
            None,
        )
    else:
        call, script = (
            solve_ivp_call(fun, t_span, y0, method if is_scipys and method else "RK45", **options),
            None,
        )
        problem = pose_call(call.copied(), black_box or "auto")
        expression = _expression(fun, call.t_span if call.endless else t_span, y0, options, problem)
    if not by_scipy:
        return Request(
            problem, None, _run_command(problem, call, method, own, options, expression), script is not None
        )
    # Another run of the harness takes the same steps as SciPy's explicit solvers, and has more remedies.
    name = None if call.ends_at_event or script else scheme_name(call)
    command = RunCommand.of(as_scheme(name), problem, settings_of(call), expression) if name else None
    return Request(problem, call, command, script is not None)


def _named(name: str | Path | Problem, black_box: bool) -> tuple[Problem, Call | None]:
    """The problem, and for a script the call of SciPy in it."""
    if not isinstance(name, Problem) and str(name).endswith(".py") and Path(name).is_file():
        return load_script(Path(name), black_box=black_box or "auto")
    return as_problem(name, black_box=black_box), None


def _run_command(
    problem: Problem,
    call: Call,
    method: Any,
    own: dict[str, Any],
    options: dict[str, Any],
    expression: str | None,
) -> RunCommand:
    """A run of the harness, with the call's tolerances and terminal event unless it has its `own`."""
    if own.keys() & {"tol", "steps"}:
        usual: dict[str, Any] = {name: options[name] for name in ("rtol", "atol") if name in options}
    else:
        usual = {"rtol": call.rtol, "atol": call.atol, "controller": "scipy"}
    usual |= {
        "first_step": call.first_step,
        "largest_step": None if call.max_step == math.inf else call.max_step,
    }
    if call.ends_at_event:
        true = Reference(call, problem=problem).with_events(digits=DIGITS[2])
        if true.limit == "terminal-event":
            problem, expression = ending_at(problem, Fraction(true.roots[-1].t)), None
    if (method is None and scheme_name(call) is None) or method in ("BDF", "LSODA"):
        raise InputError(
            f"{method or call.method_name} is no Runge–Kutta method, so it takes rtol and atol, and no "
            f"{', '.join(sorted(own))}. Leave that out, or name a method such as dp54 or radau-3."
        )
    scheme = as_scheme(scheme_name(call) if method is None else "radau-3" if method == "Radau" else method)
    return RunCommand.of(scheme, problem, Settings(**usual | own), expression)


def _overridden(call: Call, method: Any, options: dict[str, Any]) -> Call:
    """A script's own call, with what the user gave in the place of its arguments."""
    given = solve_ivp_call(call.fun, call.t_span, call.y0, **options)
    known = {name: getattr(given, name) for name in options if name not in given.options}
    if "jac" in known:
        call = replace(call, jac=known.pop("jac"))
    call = changed(call, **known, **({} if method is None else {"method": method}))
    return replace(call, options={**call.options, **given.options})


def _expression(fun: Any, t_span: Any, y0: Any, options: dict[str, Any], problem: Problem) -> str:
    """Python that poses the problem, with a variable's name for what cannot be written out."""
    args, vectorized = options.get("args"), options.get("vectorized")
    name = getattr(fun, "__name__", "")
    given = [name if isinstance(name, str) and name.isidentifier() else "f"]
    given += [_literal(t_span, "t_span"), _literal(y0, "y0")]
    given += [] if args is None else [f"args={_literal(args, 'args')}"]
    given += ["jac=jac"] * ("jac" in options)
    given += ["vectorized=True"] * bool(vectorized) + ["black_box=True"] * problem.black_box
    return f"harness.problem({', '.join(given)})"


def _literal(values: Any, name: str) -> str:
    if not (isinstance(values, tuple | list) or (isinstance(values, np.ndarray) and values.ndim)):
        return name
    items = [item.item() if isinstance(item, np.generic) else item for item in values[:_LONGEST_LITERAL]]
    if not all(type(item) in (int, float, complex) and np.isfinite(complex(item)) for item in items):
        return name
    text = repr(tuple(items) if isinstance(values, tuple) else items)
    return text if len(text) <= _LONGEST_LITERAL else name
