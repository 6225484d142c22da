"""`watch`: checking the solves that a block of code makes."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, overload
from weakref import WeakKeyDictionary

from harness.frontends.result import TIME_LIMIT, CheckedSolve, Options, describe_solves
from harness.frontends.sampling import Place
from harness.problems.calls.answer import Status
from harness.problems.calls.interception import intercepted
from harness.problems.calls.limit import LimitReached
from harness.problems.calls.observed import Observed


class Watch(Sequence[CheckedSolve]):
    """The solves that were watched: an entry for each place that starts one, in order of first call.

    An entry is examined when it is first read. `print` this for the answers in words.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self._places: dict[tuple[str, int, str], Place] = {}
        self._checked: dict[int, tuple[int, CheckedSolve]] = {}
        self._running: WeakKeyDictionary[Observed, tuple[Place, int, float]] = WeakKeyDictionary()
        self._lock, self._returns = threading.Lock(), 0
        self.latest: Observed | None = None
        self.on_progress: Callable[[str], None] = lambda text: None

    def started(self, solve: Observed) -> None:
        """For `intercepted`."""
        call = solve.call
        # A solver class of the harness's keeps its own record, which running it again would replace.
        if not getattr(call.method, "__module__", "").startswith("harness."):
            with self._lock:
                key = call.file, call.line, call.solver
                place = self._places.setdefault(key, Place(*key))
                self._running[solve], self.latest = (place, place.add(solve), 0.0), solve
            solve.limit.most_seconds = self._options.time_limit

    def returned(self, solve: Observed) -> None:
        """For `intercepted`."""
        with self._lock:
            if solve in self._running:
                self._returns += 1
                place, number, seconds = self._running[solve]
                self._running[solve], self.latest = (place, number, solve.limit.seconds), solve
                if solve.status is not Status.RAISED or solve.limit.evaluations:
                    place.note(number, solve, solve.limit.seconds - seconds)
                    return
                place.withdraw(number)
                del self._running[solve]
                if place.is_empty:
                    self._places.pop((place.file, place.line, place.solver), None)

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> CheckedSolve: ...
    @overload
    def __getitem__(self, index: slice) -> list[CheckedSolve]: ...
    def __getitem__(self, index: int | slice) -> CheckedSolve | list[CheckedSolve]:
        # Imported here, so that the watched program does not wait for it.
        from harness.frontends.examination import checked

        which = range(len(self))[index]
        if isinstance(which, range):
            return [self[k] for k in which]
        if self._checked.get(which, (None,))[0] != self._returns:
            place = list(self._places.values())[which]

            def progress(text: str) -> None:
                self.on_progress(f"Solve {which + 1} of {len(self)}, line {place.line}: {text}")

            self._checked[which] = self._returns, checked(place, self._options, progress)
        return self._checked[which][1]

    def to_dict(self) -> dict[str, Any]:
        """What `harness check --json` prints under `solves`, by that key."""
        return {"solves": [solve.to_dict() for solve in self]}

    def text(self, *, verbose: bool = False) -> str:
        """What `harness check` prints."""
        return describe_solves(self, verbose=verbose)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Watch: solves at {len(self)} place{'s' * (len(self) != 1)}>"

    def _repr_html_(self) -> str:
        return "".join(solve._repr_html_() for solve in self) or f"<p>{escape(str(self))}</p>"


@contextmanager
def watch(
    *,
    time_limit: float = TIME_LIMIT,
    remedies: bool = True,
    budget: float | None = None,
    curves: bool = False,
) -> Iterator[Watch]:
    """Check each call of `solve_ivp`, `odeint`, `ode` and `complex_ode` that the block makes.

    The solvers return the bits that they would without it, and SciPy is as before when the block ends.

    Args:
        time_limit: A solve is stopped after so many seconds, and the block ends with a `TimeoutError`.
        remedies: Whether to run the remedies, to verify them.
        budget: The CPU seconds for one true solution; 10 by default.
        curves: Whether each entry also gets the `curves` for a plot.

    >>> from scipy.integrate import solve_ivp
    >>> with watch() as solves:
    ...     _ = solve_ivp(lambda t, y: -y, (0, 1), [1.0])
    >>> int(solves[0].correct_digits), solves[0].cause
    (3, 'none')
    """
    solves = Watch(Options(time_limit, remedies, budget, curves))
    try:
        with intercepted(solves):
            yield solves
    except LimitReached as stop:
        raise TimeoutError(
            f"{stop} It is among the watched solves. To wait longer, raise time_limit."
        ) from None
