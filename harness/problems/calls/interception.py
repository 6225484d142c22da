"""Seeing each call of SciPy's solvers that a program makes, under whatever name it holds them.

The code of `solve_ivp`, `odeint` and `ode.integrate` is exchanged inside their function objects, so an alias
that was made earlier is covered too. The solvers get the same numbers, and return the same bits.
"""

import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from types import FrameType, FunctionType
from typing import Any, Protocol

from scipy.integrate import ode, odeint, solve_ivp

from harness.problems.calls.answer import odeint_answer, solve_ivp_answer, unfinished
from harness.problems.calls.call import Call
from harness.problems.calls.observed import Observed, ObservedOde
from harness.problems.calls.readers import ode_call, odeint_call, solve_ivp_call
from harness.shadow.origin import is_library


class Observer(Protocol):
    """Either method may raise, to end the program."""

    def started(self, solve: Observed) -> None:
        """Before the solver runs: the time to set `solve.limit`, and to `keep` f."""

    def returned(self, solve: Observed) -> None:
        """After the solver has returned or raised; for an `ode`, after each call of `integrate`."""


class _ThreadState(threading.local):
    hidden = False


_thread, _lock = _ThreadState(), threading.Lock()
_observers: list[tuple[Observer, int, int | None]] = []
_undo = ExitStack()


@contextmanager
def intercepted(observer: Observer, *, all_threads: bool = True) -> Iterator[None]:
    """Tell the observer of each solve. Where these are nested, the innermost observer is told."""
    entry = observer, os.getpid(), None if all_threads else threading.get_ident()
    with _lock:
        if not _observers:
            for function, handler in (
                (solve_ivp, _solve_ivp),
                (odeint, _odeint),
                (ode.integrate, _integrate),
            ):
                _undo.enter_context(_diverted(inspect.unwrap(function), handler))
        _observers.append(entry)
    try:
        with hidden(False):
            yield
    finally:
        with _lock:
            _observers.remove(entry)
            if not _observers:
                _undo.close()


@contextmanager
def hidden(hide: bool = True) -> Iterator[None]:
    """No observer is told of this thread's solves: those inside f, and the harness's own."""
    before, _thread.hidden = _thread.hidden, hide
    try:
        yield
    finally:
        _thread.hidden = before


def _trampoline(*arguments: Any, _harness_dispatch: Any, **options: Any) -> Any:
    return _harness_dispatch(arguments, options)


@contextmanager
def _diverted(function: Any, handler: Callable[..., Any]) -> Iterator[None]:
    code, defaults, keyword_defaults = function.__code__, function.__defaults__, function.__kwdefaults__
    original = FunctionType(code, function.__globals__, function.__name__, defaults, function.__closure__)
    original.__kwdefaults__, signature = keyword_defaults, inspect.signature(function)

    def dispatch(arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        caller = sys._getframe(2)
        solver, observer = _called_from(caller, original), _current_observer()
        try:
            bound = None if observer is None else signature.bind(*arguments, **options)
        except TypeError:
            bound = None
        if bound is None:
            return solver(*arguments, **options)
        named = dict(bound.arguments)
        named |= named.pop("options", {})
        with hidden():
            return handler(observer, _users_place(caller), solver, named)

    function.__signature__ = signature
    function.__kwdefaults__ = {"_harness_dispatch": dispatch}
    function.__code__, function.__defaults__ = _trampoline.__code__, None
    try:
        yield
    finally:
        function.__defaults__, function.__code__, function.__kwdefaults__ = defaults, code, keyword_defaults
        del function.__signature__


def _current_observer() -> Observer | None:
    here = (os.getpid(), None), (os.getpid(), threading.get_ident())
    return (
        None if _thread.hidden else next((entry[0] for entry in _observers[::-1] if entry[1:] in here), None)
    )


_RELAY = compile(
    "lambda function, /, *arguments, **options: function(*arguments, **options)", "", "eval"
).co_consts[0]


def _called_from(caller: FrameType, function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, called through a frame with the caller's file and line, which SciPy's warnings name."""
    code = _RELAY.replace(
        co_name="<solver>", co_filename=caller.f_code.co_filename, co_firstlineno=caller.f_lineno or 1
    )
    return partial(FunctionType(code, caller.f_globals), function)


def _users_place(caller: FrameType) -> dict[str, Any]:
    """The innermost line of the user's, which differs from the caller where a library calls the solver."""
    frame: FrameType | None = caller
    while frame is not None and is_library(frame.f_code.co_filename):
        frame = frame.f_back
    frame = frame or caller
    return {"file": frame.f_code.co_filename, "line": frame.f_lineno}


def _read(reader: Callable[..., Call], place: dict[str, Any], /, **named: Any) -> Call | None:
    """None for arguments that SciPy is about to refuse."""
    try:
        call = replace(reader(**named), **place)
        usable = call.y0.ndim == 1 and call.y0.size and isinstance(call.args, tuple) and call.direction
    except (TypeError, ValueError, AttributeError, LookupError):
        return None
    return call if usable and callable(call.fun) else None


@contextmanager
def _observing(observer: Observer, call: Call) -> Iterator[Observed]:
    solve = Observed(call)
    observer.started(solve)
    try:
        with solve.limit:
            yield solve
    except BaseException as error:
        solve.note(unfinished(call, error))
        raise
    finally:
        observer.returned(solve)


def _solve_ivp(observer: Observer, place: dict[str, Any], solver: Any, named: dict[str, Any]) -> Any:
    if (call := _read(solve_ivp_call, place, **named)) is None:
        return solver(**named)
    with _observing(observer, call) as solve:
        # A solver class of the harness's reads f itself, and has its own limits.
        is_ours = getattr(call.method, "__module__", "").startswith("harness.")
        result = solver(**named | ({} if is_ours else {"fun": solve.limit.guard(call.fun)}))
        solve.note(solve_ivp_answer(call, result))
    return result


def _odeint(observer: Observer, place: dict[str, Any], solver: Any, named: dict[str, Any]) -> Any:
    if (call := _read(odeint_call, place, **named)) is None:
        return solver(**named)
    with _observing(observer, call) as solve:
        y, info = solver(**named | {"func": solve.limit.guard(call.fun), "full_output": True})
        solve.note(odeint_answer(call, y, info))
    return (y, info) if named.get("full_output") else y


def _integrate(observer: Observer, place: dict[str, Any], solver: Any, named: dict[str, Any]) -> Any:
    instance = named.pop("self")
    solve = ObservedOde.continued(instance, observer)
    if solve is None:
        if (call := _read(ode_call, place, solver=instance)) is None:
            return solver(instance, **named)
        solve = ObservedOde(call, instance, observer)
        observer.started(solve)
    try:
        return solve.integrate(instance, partial(solver, instance), **named)
    finally:
        observer.returned(solve)
