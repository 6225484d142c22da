"""What a check found. It is plain data, which one process can hand to another."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from numbers import Real
from pathlib import Path
from typing import Any

from harness.blame.result import Blame
from harness.errors import InputError

# The seconds after which one solve counts as hanging: long enough for a million evaluations of a small f.
TIME_LIMIT = 30.0
NO_SOLVE = (
    "No solve was seen. The harness looks for calls of SciPy's solve_ivp, odeint, ode and complex_ode, "
    "under any name and in any module, but not in other processes.\n\n"
    "If the program has a stepping loop of its own, give that function as the method:\n"
    "  harness audit FILE.py:FUNCTION\n"
    "  harness diagnose FILE.py:FUNCTION PROBLEM --tol 1e-6\n"
    "PROBLEM is a name from `harness problems`, or a file that defines f(t, y), y0 and t_span."
)


@dataclass(frozen=True)
class Options:
    """The keywords that `check` and `watch` share."""

    time_limit: float = TIME_LIMIT
    remedies: bool = True
    budget: float | None = None
    curves: bool = False

    def __post_init__(self) -> None:
        for name, value in (("time limit", self.time_limit), ("budget", self.budget)):
            if value is not None and not (isinstance(value, Real) and value > 0):
                raise InputError(f"The {name} is a positive number of seconds, not {value!r}.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckedSolve:
    """The solves that start at one place in a program. Its diagnosis is that of the worst that was examined.

    Attributes:
        solver: "solve_ivp", "odeint", "ode" or "complex_ode".
        calls: How many solves started there. They are numbered from 1.
        examined: For each that was measured, its `call` number, `status`, `max_error`, `correct_digits`,
            `headline`, and whether it is `wrong`.
        failed_calls: The numbers of all that failed.
        max_error: The largest among those examined, and `correct_digits` the fewest. None if unknown.
        wrong: Whether one has under half of the digits that its tolerances ask for, or missed an event.
        is_complete: Whether each of them succeeded, found just the true events, and was checked to its end.
        headline: A sentence that says how many digits are right.
        explanation: The diagnosis in words, which begins with the headline.
        experiments: What `--verbose` adds to it.
        blame: The lines of f that make its noise, where that is a cause.
        details: The keys of `harness diagnose --json`, and `accuracy`.
        curves: If asked for: `y` and its `error` at the times `t`, `true` at `true_t`, `step_t`, and `sizes`.
    """

    file: str
    line: int
    solver: str
    method: str
    calls: int
    diagnosed_call: int
    examined: tuple[Mapping[str, Any], ...] = ()
    failed_calls: tuple[int, ...]
    max_error: float | None = None
    correct_digits: float | None = None
    wrong: bool = False
    is_complete: bool = False
    cause: str
    headline: str
    explanation: str
    experiments: str = ""
    blame: Blame | None = None
    details: Mapping[str, Any]
    curves: Mapping[str, Any] = field(default_factory=dict)

    @property
    def place(self) -> str:
        """The file, from the working directory where it lies below it, and the line."""
        path = Path(self.file)
        shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
        return f"{shown}, line {self.line}"

    @property
    def title(self) -> str:
        """The place, the solver and its method."""
        calls = f", {self.calls:,} calls" if self.calls > 1 else ""
        return f"{self.place}: {self.solver} with {self.method}{calls}"

    @property
    def sampling(self) -> str:
        """Which calls were examined, if there were several."""
        if self.calls == 1 or not self.examined:
            return ""
        numbers, last = [each["call"] for each in self.examined], self.examined[-1]
        which = f"All {self.calls:,} calls" if len(numbers) == self.calls else f"Calls {_listed(numbers)}"
        text = f"{which} were examined; this is the worst, call {self.diagnosed_call:,}."
        if self.failed_calls:
            left = len(set(self.failed_calls) - set(numbers))
            unexamined = f", of which {left:,} were not examined" if left else ""
            text += f" Failed: {_listed(self.failed_calls)}{unexamined}."
        # In a fit or a search the worst call is often a wild trial, and the last is the answer.
        if self.diagnosed_call != last["call"] == self.calls:
            text += f"\nThe last call: {last['headline']}"
        return text

    def has_digits(self, digits: float) -> bool:
        """Whether it is known to have so many, over the whole span and with no event missed."""
        return self.is_complete and self.correct_digits is not None and self.correct_digits >= digits

    def to_dict(self) -> dict[str, Any]:
        """An entry of `solves` in `harness check --json`."""
        names = ("file", "line", "solver", "calls", "max_error", "correct_digits", "wrong", "headline")
        own = {name: getattr(self, name) for name in (*names, "diagnosed_call", "examined", "failed_calls")}
        return own | {key: value for key, value in self.details.items() if key not in own}

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def text(self, *, verbose: bool = False) -> str:
        """The place, the answer, its cause and the remedies."""
        parts = [f"{self.title}\n{self.explanation}", self.experiments * verbose, self.sampling]
        return "\n\n".join(filter(None, parts))

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<CheckedSolve at {self.place}: {self.headline} Cause: {self.cause}>"

    def _repr_html_(self) -> str:
        rest = escape(f"{self.explanation.removeprefix(self.headline)}\n\n{self.sampling}".strip())
        head = f"<h4>{escape(self.title)}</h4><p><b>{escape(self.headline)}</b></p>"
        return f'{head}<div style="white-space: pre-wrap">{rest}</div>'


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The solves of a script. `print` it for the answers in words.

    Attributes:
        ending: Why the script did not run to its end; None if it did.
        exit_status: That which Python would have given.
        seconds: How long the script ran.
    """

    script: str
    solves: tuple[CheckedSolve, ...]
    ending: str | None = None
    exit_status: int = 0
    seconds: float = 0.0

    def has_digits(self, digits: float) -> bool:
        """Whether the script ran to its end, made a solve, and has so many digits in each."""
        return bool(self.solves) and self.ending is None and all(s.has_digits(digits) for s in self.solves)

    def to_dict(self) -> dict[str, Any]:
        """What `harness check --json` prints."""
        return {
            "script": self.script,
            "summary": summary(self.solves),
            "ending": self.ending,
            "exit_status": self.exit_status,
            "solves": [solve.to_dict() for solve in self.solves],
        }

    def text(self, *, verbose: bool = False) -> str:
        """What `harness check` prints."""
        return "\n\n".join(filter(None, [describe_solves(self.solves, verbose=verbose), self.ending]))

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Check of {self.script}: {summary(self.solves).partition('. ')[0]}>"


def summary(solves: Sequence[CheckedSolve]) -> str:
    """The answer for all of them, in one sentence."""
    if len(solves) <= 1:
        return solves[0].headline if solves else NO_SOLVE
    failed = sum(bool(solve.failed_calls) for solve in solves)
    wrong = sum(solve.wrong and not solve.failed_calls for solve in solves)
    unknown = sum(not (solve.is_complete or solve.wrong or solve.failed_calls) for solve in solves)
    counts = [
        f"{failed} failed",
        f"{wrong} {'is' if wrong == 1 else 'are'} wrong",
        f"{unknown} could not be fully checked",
    ]
    faults = [text for text in counts if not text.startswith("0")]
    if faults:
        return f"Of the solves at {len(solves)} places, {' and '.join(faults)}."
    fewest = min(solve.correct_digits or 0.0 for solve in solves)
    return f"The solves at all {len(solves)} places are right, to {int(10 * fewest) / 10} digits or more."


def describe_solves(solves: Sequence[CheckedSolve], *, verbose: bool = False) -> str:
    """The summary, where there are several or none, and then each in turn."""
    return "\n\n".join(
        [summary(solves)] * (len(solves) != 1) + [solve.text(verbose=verbose) for solve in solves]
    )


def _listed(numbers: Sequence[int], most: int = 12) -> str:
    shown = ", ".join(map(str, numbers[:most]))
    return (
        f"{shown} and {len(numbers) - most:,} more"
        if len(numbers) > most
        else re.sub(r", (\d+)$", r" and \1", shown)
    )
