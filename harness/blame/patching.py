"""Problems whose f is the user's with a change: edited source, or some lines computed exactly."""

import importlib
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from harness.arithmetic.base import Arithmetic, Floats, Number, Rhs, State, to_floats
from harness.arithmetic.systems import FLOAT64, Mpfr
from harness.blame.source import Edit, Source
from harness.problems.derived import detached
from harness.problems.from_function import from_function
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.problems.user_function import PrivateFloat64
from harness.shadow.copies.plain import Copier
from harness.shadow.plain import UserFunction
from harness.shadow.tape.linear_maps import expanded
from harness.shadow.tape.operations import function_of
from harness.shadow.tape.tape import Tape

# Enough for any cancellation that leaves float64 a digit, twice over.
WIDE = Mpfr(256)
_MAX_PATHS = 16


def users_function(problem: Problem) -> UserFunction | None:
    """A private copy of the user's f; None for a built-in problem."""
    found: list[UserFunction] = []

    def capture(f: UserFunction, t: float, y: State) -> Floats:
        found.append(f)
        return np.zeros(problem.size)

    with FLOAT64.active():
        problem.rhs(PrivateFloat64(call=capture))(float(problem.t_span[0]), problem.initial(FLOAT64))
    return found[0] if found else None


def scipy_function(problem: Problem) -> Callable[[float, Any], Any]:
    """A problem's f in float64 with `solve_ivp`'s signature, complex if the problem is."""
    f, kind = detached(problem).rhs(FLOAT64), complex if problem.is_complex else float
    return lambda t, y: to_floats(f(t, np.array(y, dtype=kind).view(float))).view(kind)


def with_edits(
    problem: Problem, user: UserFunction, sources: Mapping[str, Source], edits: Sequence[Edit]
) -> Problem:
    """The problem as it would be after these edits. Only a private copy of f gets the new code."""
    codes: dict[tuple[Any, ...], CodeType] = {}
    for file in {edit.site.file for edit in edits}:
        with warnings.catch_warnings(action="ignore"):
            old, new = (
                compile(text, file, "exec", dont_inherit=True)
                for text in (sources[file].text, sources[file].edited(edits))
            )
        codes |= {_place(a): b for a, b in zip(_nested(old), _nested(new), strict=True)}
    function, args = _Patcher(user.function, codes, edits).whole((user.function, user.args))
    y0 = to_floats(problem.initial(FLOAT64))
    y0, span = y0.view(complex) if problem.is_complex else y0, [float(t) for t in problem.t_span]
    posed = from_function(function, span, y0, args=args, name=problem.name, vectorized=user.vectorized)
    return replace(problem, fingerprint=posed.fingerprint, rhs=posed.rhs)


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _place(code: CodeType) -> tuple[Any, ...]:
    """What tells a function from the others in its file, two lambdas on one line included."""
    last = max((end or 0, column or 0) for _, end, _, column in code.co_positions())
    return code.co_filename, code.co_qualname, code.co_firstlineno, last


class _Patcher(Copier):
    """Copies a private copy of f, with new code for the functions of the edited files."""

    def __init__(
        self, function: Any, codes: Mapping[tuple[Any, ...], CodeType], edits: Sequence[Edit]
    ) -> None:
        super().__init__(function)
        self._codes, self._edits = codes, edits
        self._patched: dict[FunctionType, FunctionType] = {}

    def _function(self, function: FunctionType) -> Any:
        old = function.__code__
        code = self._codes.get(_place(old))
        if code is None or function in self._patched.values():
            return super()._function(function)
        if function not in self._patched:
            cells = dict(zip(old.co_freevars, function.__closure__ or (), strict=True))
            closure = tuple(cells[name] for name in code.co_freevars)
            new = FunctionType(code, function.__globals__, function.__name__, function.__defaults__, closure)
            new.__kwdefaults__, new.__dict__ = function.__kwdefaults__, function.__dict__
            for name, module, attribute in (
                k for edit in self._edits if edit.site.file == old.co_filename for k in edit.imports
            ):
                library = importlib.import_module(module)
                value = (
                    getattr(library, attribute)
                    if attribute
                    else importlib.import_module(module if "." not in name else name.partition(".")[0])
                )
                function.__globals__.setdefault(name.partition(".")[0], value)
            self._patched[function] = new
        return self(self._patched[function])


def with_exact_lines(problem: Problem, lines: Collection[tuple[str, int]]) -> Problem:
    """The problem whose float64 f does not round on these source lines, each a file and a number."""
    paths: list[Callable[[float, State], list[Any] | None]] = []
    private = detached(problem).rhs(FLOAT64)

    def f(t: Number, y: State) -> State:
        with WIDE.active():
            slope = next((found for path in paths if (found := path(t, y)) is not None), None)
            if slope is None and (tape := tape_of(problem, t, y, merge=False)) and (tape := expanded(tape)):
                paths[:] = [_mixed(tape, lines), *paths[: _MAX_PATHS - 1]]
                slope = paths[0](t, y)
        if slope is None:
            return private(t, y)
        return to_floats(slope) if problem.takes_array else [*map(float, slope)]

    def rhs(arithmetic: Arithmetic) -> Rhs:
        return (
            f
            if (arithmetic.name, arithmetic.bits) == (FLOAT64.name, FLOAT64.bits)
            else problem.rhs(arithmetic)
        )

    return replace(problem, fingerprint=f"{problem.fingerprint}:exact {sorted(lines)}", rhs=rhs)


def _mixed(tape: Tape, lines: Collection[tuple[str, int]]) -> Callable[[float, State], list[Any] | None]:
    """The tape in the current context, with each result rounded to 53 bits but on these lines."""
    narrow = Mpfr(FLOAT64.bits).context()
    constants = [tape.constants.get(step) for step in range(tape.inputs, len(tape.steps))]
    plan = []
    for step in tape.needed():
        (operation, arguments), site = tape.steps[step], tape.site(step)
        plan.append((step, function_of(operation), arguments, site is None or site[:2] not in lines))

    def path(t: float, y: State) -> list[Any] | None:
        values = [*WIDE.numbers([float(t), *map(float, y)]), *constants]
        for step, function, arguments, rounds in plan:
            value = function(*[values[k] for k in arguments])
            values[step] = narrow.plus(value) if rounds and not isinstance(value, bool) else value
        holds = all(bool(values[step]) == outcome for step, outcome in tape.guards.items())
        return [values[step] for step in tape.outputs] if holds else None

    return path
