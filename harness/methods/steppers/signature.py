"""Which parameter of a step function is f, the state, the time and the step size."""

import dis
import inspect
import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum
from functools import cache, partial
from heapq import nsmallest
from itertools import product
from operator import itemgetter
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from harness.errors import InputError
from harness.methods.steppers.symbols import NotRungeKuttaError
from harness.shadow.origin import is_library

_NOW = r"0|1|[niko]|in|old|now|cur\w*|init\w*|start"
_THIS = r"(?:cur(?:rent)?|init(?:ial)?|old|start(?:ing)?)?"


class Role(Enum):
    """What is passed for a parameter. The value matches its usual names, lower case and without _."""

    F = r"(?:d\w+)?(?:f|rhs)\w*|\w*(?:fun|func|fn|function|rhs)|g|l|ode\w*|model|sys\w*|eq(?:n|uation)?s?"
    H = r"h0?|d[txzsr]0?|tau|(?:time)?step(?:size|length)?|delta[tx]?|del[tx]|(?:h|dt)(?:init\w*|try)|eps"
    Y = rf"{_THIS}(?:[yuxqzwrspv]|state|va[rl]s?|values?|psi|phi|theta)(?:{_NOW}|vec|s)?|init\w*|ic"
    T = rf"{_THIS}(?:[txsrz]|time)(?:{_NOW}|min|begin)?|a|start\w*"
    END = r"(?:[tx]|time)(?:1|2|f|n|end|max|stop|final|fin|out|target)?|b|end\w*|stop\w*|final\w*"
    DURATION = r"duration|length|total\w*"
    COUNT = r"n|m|n[tx]|(?:n|num|no)?(?:of)?(?:steps?|points|pts|iters?|iterations|intervals)|n\w*steps"
    GRID = r"(?:[tx]|time)(?:s|eval|vec|vals|values|grid|points|list|arr|array|span|range)?|grid|mesh"
    SPAN = r"\w*(?:span|range|interval|limits|bounds)|inter"
    SLOPE = r"[fk][01]|f|dydx|dydt|dxdt|yp|ydot"
    TOLERANCE = r"\w*tol\w*|eps\w*|acc\w*|(?:h|dt)min|min(?:h|dt|step)"
    LARGEST = r"(?:h|dt)max|max(?:h|dt|step)"
    SIZE = r"n|m|d|n?dim\w*|n(?:um)?(?:of)?(?:eq\w*|var\w*)|size"
    OUTPUT = r"[yux]|[yux]?(?:out|output|new|next|results?)|sol\w*"
    OTHER = ""


# Parameters that show what kind of method it is.
_HISTORY = re.compile(r"\w*(?:prev|previous|hist|history|nm1|minus1)\w*")
_SECOND_STATE = (
    {"x", "v"},
    {"q", "p"},
    {"r", "v"},
    {"pos", "vel"},
    {"position", "velocity"},
    {"x", "p"},
    {"y", "dy"},
)
# Each reading is tried by a call, which takes about a millisecond.
_MOST_READINGS = 60
# Many assignments lack a state or a step size, so far more of them are kept than readings.
_BEAM = 3000
# The roles that several parameters may have, and what each further one adds to a reading's rank.
_REPEATED = {None: 0, Role.OTHER: 0, Role.TOLERANCE: 0, Role.Y: 2, Role.T: 2}
_ENDS = {Role.END, Role.DURATION, Role.GRID, Role.SPAN}


class Reading(NamedTuple):
    """One way to call a function: the roles of its parameters, and of the globals that stand for any.

    A function that `loops` chooses the number of its steps itself.
    """

    parameters: dict[str, Role]
    globals: dict[str, Role]
    loops: bool = False

    @property
    def states(self) -> int:
        """The parameters that hold the state. If there are several, each is one component."""
        return sum(role is Role.Y for role in self.parameters.values())

    @property
    def roles(self) -> set[Role]:
        return {*self.parameters.values(), *self.globals.values()}

    @property
    def is_integrator(self) -> bool:
        """Whether it takes many steps."""
        return self.loops or bool(self.roles & {*_ENDS, Role.COUNT})


def plain_function(function: Any) -> Any:
    """The Python function inside partials, methods and decorators."""
    while isinstance(function, partial):
        function = function.func
    function = getattr(function, "py_func", function)
    return inspect.unwrap(getattr(function, "__func__", function))


def parameters_of(function: Any) -> list[inspect.Parameter]:
    try:
        found = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):  # compiled code
        return [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in "ftyh"]
    return [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def readings(function: Any, name: str) -> list[Reading]:
    """The ways to call the function, likeliest first. A wrong one fails when it is traced."""
    parameters, source = parameters_of(function), _source(plain_function(function))
    choices = [_roles(each, source) for each in parameters]
    found: list[tuple[int, Reading]] = []
    globals_for = cache(lambda given: list(_globals(function, given)))
    only_prints = bool(re.search(r"\b(?:for|while)\b", source)) and not re.search(r"return +\S|yield", source)
    for rank, assigned in _assignments(choices):
        if Role.Y in assigned:
            roles = {each.name: role for each, role in zip(parameters, assigned, strict=True) if role}
            for each in globals_for(frozenset(roles.values())):
                found.append((rank + 3 * len(each), reading := Reading(roles, each)))
                if only_prints and not reading.is_integrator:
                    found.append((rank + 3 * len(each), reading._replace(loops=True)))
    if not found:
        raise InputError(
            f"Cannot tell how to call {name}({', '.join(each.name for each in parameters)}). It needs f, a "
            "state and a step size: wrap it in a function step(f, t, y, h)."
        )
    return [reading for _, reading in sorted(found, key=lambda pair: pair[0])[:_MOST_READINGS]]


def _assignments(choices: list[list[tuple[int, Role | None]]]) -> list[tuple[int, tuple[Role | None, ...]]]:
    """The likeliest ways to give each parameter one of its roles, each with its rank, by a beam search."""
    kept: list[tuple[int, tuple[Role | None, ...]]] = [(0, ())]
    for options in choices:
        longer = (
            (rank + cost + _REPEATED.get(role, 0) * (role in earlier), (*earlier, role))
            for rank, earlier in kept
            for cost, role in options
            if (role in _REPEATED or role not in earlier) and not (role in _ENDS and _ENDS & {*earlier})
        )
        kept = nsmallest(_BEAM, longer, key=itemgetter(0))
    return kept


def check_parameters(function: Any, name: str) -> None:
    """Explain a function that could not be read, where its parameters show why."""
    names = [each.name for each in parameters_of(function)]
    if kept := next((each for each in names if _HISTORY.fullmatch(each.lower().replace("_", ""))), None):
        raise NotRungeKuttaError(
            f"{name} is not a Runge-Kutta step: its parameter {kept} holds history, as in a multistep method."
        )
    stems = {re.sub(r"_?(?:0|n|i|init)$", "", each.lower()) for each in names}
    if pair := next((pair for pair in _SECOND_STATE if pair <= stems), None):
        raise NotRungeKuttaError(
            f"{name} is not a Runge-Kutta step on one state: it takes {' and '.join(sorted(pair))} apart, "
            "and so can treat components differently, as leapfrog does. If it does not, pass them as one "
            "vector y."
        )


def _source(function: Any) -> str:
    try:
        return re.sub(r'(?s)""".*?"""|\'\'\'.*?\'\'\'|#[^\n]*', "", inspect.getsource(function))
    except (OSError, TypeError):
        return ""


def _roles(parameter: inspect.Parameter, source: str) -> list[tuple[int, Role | None]]:
    """Each role with its cost, which is 0 for the likeliest. None leaves the parameter its default."""
    name, optional = parameter.name, parameter.default is not parameter.empty
    spelled = name.lower().replace("_", "")
    roles = [role for role in Role if role.value and re.fullmatch(role.value, spelled)]
    if spelled in ("x", "x0", "xn", "xi", "t", "s", "r") and Role.Y in roles:
        roles.sort(key=lambda role: role is not Role.Y)
    if name == "T":
        roles.sort(key=lambda role: role is not Role.END)
    if re.search(rf"len\(\s*{name}\s*\)|\b{name}\[", source):
        roles.sort(key=lambda role: role not in (Role.Y, Role.GRID, Role.SPAN))
    if re.search(rf"(?<![\w.])(?<!def ){name}\s*\(", source) and not (
        optional and parameter.default is not None
    ):
        return [(0, Role.F), (3, None if optional else Role.OTHER)]
    if optional:
        tuning = (Role.TOLERANCE, Role.LARGEST, Role.SLOPE, Role.F)
        needed = [
            role
            for role in roles
            if role not in tuning
            or (role is Role.F and callable(parameter.default) and Role.F.name.lower() == spelled[:1])
        ]
        needed = roles[:1] if roles[:1] == [Role.F] and not parameter.default else needed
        return list(enumerate([*needed, None]))
    if len(re.findall(rf"\b{name}\b", source)) == 1 and "locals()" not in source:
        return [*enumerate(roles), (0, Role.OTHER)]  # it is never used
    if {Role.H, Role.END} & {*roles} and re.search(rf"= *{name} */ *[(A-Za-z]", source):
        roles.insert(0, Role.DURATION)  # as in h = T/n
    guesses = () if roles else (Role.Y, Role.H, Role.F, Role.T, Role.COUNT)
    return [*enumerate(roles), (len(roles) + 2, Role.OTHER), *enumerate(guesses, 3)]


def _globals(function: Any, given: frozenset[Role]) -> Iterator[dict[str, Role]]:
    """The ways to find f and h among the function's globals, where it has no parameter for them."""
    inner = plain_function(function)
    loaded = Counter(global_names(inner) if isinstance(inner, FunctionType) else ())
    options: list[list[dict[str, Role]]] = []
    if Role.F not in given:
        values = {name: plain_function(inner.__globals__.get(name)) for name, _ in loaded.most_common()}
        own = [
            name
            for name, value in values.items()
            if (
                isinstance(value, FunctionType)
                and not is_library(value.__code__.co_filename)
                and value is not inner
            )
            or (isinstance(value, ModuleType) and not is_library(vars(value).get("__file__")))
            or (value is None and _is_named(name, Role.F) and name not in inner.__builtins__)
        ]
        options.append(
            [{name: Role.F} for name in sorted(own, key=lambda name: not _is_named(name, Role.F))[:4]]
        )
    if Role.H not in given:
        steps = [
            {name: Role.H}
            for name in loaded
            if _is_named(name, Role.H) and not callable(inner.__globals__.get(name))
        ]
        from_times = Role.GRID in given or (Role.COUNT in given and given & _ENDS) or Role.LARGEST in given
        options.append([*steps[:2], *([{}] if from_times else [])])
    return ({name: role for part in parts for name, role in part.items()} for parts in product(*options))


def _is_named(name: str, role: Role) -> bool:
    return bool(re.fullmatch(role.value, name.lower().replace("_", "")))


def global_names(function: FunctionType) -> Iterator[str]:
    """Each load of a global by a function, and by the functions of its module that it calls, other than f."""
    reached = [function]
    for caller in reached:
        for name in names_loaded(caller.__code__):
            yield name
            helper = plain_function(function.__globals__.get(name))
            is_helper = isinstance(helper, FunctionType) and helper.__globals__ is function.__globals__
            if is_helper and helper not in reached and not _is_named(name, Role.F):
                reached.append(helper)


def names_loaded(code: CodeType) -> Iterator[str]:
    """The globals that code reads, in its nested functions too."""
    yield from (op.argval for op in dis.get_instructions(code) if op.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_loaded(constant)
