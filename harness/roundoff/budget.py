"""The error budget: a run's roundoff error split by line and by source."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Floats, default_state, to_floats
from harness.arithmetic.sources import Source
from harness.blame.result import Blame
from harness.errors import InputError
from harness.integration.integrator import Attempt, Integrator
from harness.integration.linearised import TangentStep
from harness.integration.norms import max_norm, two_norm
from harness.methods.forms.fused import has_fused_term
from harness.problems.problem import Problem
from harness.roundoff.result import Run
from harness.roundoff.sources import SourceSplitter, sources_in_f

if TYPE_CHECKING:
    import pandas as pd

# Numbers that the linearised step holds at once: 800 MB.
MAX_NUMBERS = 10**8
# The lines that matter are the fewest that hold this share of the parts' squared sizes.
_MATTERS = 0.9
# The source lines of f are looked for only if rounding inside f makes this share of the error, or more.
_F_MATTERS = 0.1
# States that are kept for that: as many as blame uses, or on a large system about 8 MB of them.
_MAX_POINTS, _MAX_POINT_NUMBERS = 256, 10**6


class _Points(NamedTuple):
    """Times (k,) and states (k, n) at which a run evaluated f."""

    problem: Problem
    t: list[float]
    y: list[Floats]

    def add(self, integrator: Integrator, attempt: Attempt) -> None:
        """The stages take turns. Results alone would not do: after a cancellation their last bits are 0."""
        program = integrator.scheme.program
        stage = program.values[program.evaluations[-1 - len(self.t) % len(program.evaluations)]]
        values = integrator.stepper.values(attempt.u, attempt.carry, attempt.step)
        self.t.append(integrator.origin + float(attempt.start) + float(attempt.length) * float(stage.time))
        self.y.append(to_floats(values[stage.argument or 0]))


@dataclass(frozen=True, eq=False, repr=False)
class Budget:
    """Where a run's roundoff error came from, and with it the solver error of an implicit scheme.

    Each table has `per_step` (the root mean square of what a part adds by the end of its own step),
    `at_end` (all of it, propagated to the end of the run) and `share`. A share is the part's component along
    the observed error, so shares add up to 1 and one that cancels the others is negative.

    Attributes:
        parts: A row for each line and source; evaluations of f have rows such as `f(y2)`.
        unexplained: The observed error minus the sum of the parts, over the observed error.
    """

    method: str
    problem: str
    observed: float
    unexplained: float
    parts: "pd.DataFrame"
    by_source: "pd.DataFrame"
    by_line: "pd.DataFrame"
    setting: str = ""
    _points: _Points | None = None

    @property
    def blame(self) -> str | None:
        """The source with the largest part at the end; None if there is no error."""
        return str(self.by_source["source"].iloc[0]) if self.by_source["at_end"].iloc[0] > 0 else None

    @property
    def lines_that_matter(self) -> list[str]:
        """The fewest lines that hold 90% of the lines' squared sizes, largest first."""
        sizes = self.by_line["at_end"].to_numpy()
        if not sizes[0] > 0:
            return []
        held = np.cumsum((sizes / sizes[0]) ** 2)
        return [
            str(line) for line in self.by_line["line"][: 1 + int(np.searchsorted(held, _MATTERS * held[-1]))]
        ]

    @cached_property
    def rhs_blame(self) -> Blame:
        """The source lines of a user's f by their share of its rounding noise, or why none are given."""
        from harness.blame.lines import blame_lines

        in_f = self.by_source["source"].isin([Source.INSIDE_F, Source.F_PRECISION])
        if not self.by_source["at_end"][in_f].max() > _F_MATTERS * self.observed:
            return Blame(reason="Rounding inside f makes little of the error.")
        if self._points is None:
            return Blame(reason="A stored budget does not keep f.")
        # The budget's norm is absolute, so all components weigh alike.
        return blame_lines(*self._points, weights=1.0, rewrite=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "observed": self.observed,
            "unexplained": self.unexplained,
            "blame": self.blame,
            "lines_that_matter": self.lines_that_matter,
            "by_source": self.by_source.to_dict("records"),
            "by_line": self.by_line.to_dict("records"),
            "rhs_lines": self.rhs_blame.rhs_lines(),
        }

    def __str__(self) -> str:
        if self.blame is None:
            return "The run made no roundoff error."
        lines = self.lines_that_matter
        is_implicit = Source.ITERATION in set(self.by_source["source"])
        what = "sum of the roundoff and solver errors" if is_implicit else "roundoff error"
        named = ", ".join(lines[:6]) + (f" and {len(lines) - 6} more" if len(lines) > 6 else "")
        return (
            f"The {what} is {self.observed:.3g}. Its largest source is: {self.blame} "
            f"({self.by_source['at_end'].iloc[0]:.3g}). It is made mostly in {named}. "
            f"The parts leave {percentage(self.unexplained)} of it unexplained."
            + (f" {self.rhs_blame.summary}" if self.rhs_blame.lines else "")
        )

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return (
            f"<p>{escape(str(self))}</p>{self.by_source.to_html(index=False, float_format='{:.3g}'.format)}"
        )


def percentage(share: float) -> str:
    """A share in per cent, where a tiny one is only said to be small."""
    return "under 0.01%" if share < 1e-4 else f"{100 * share:.2g}%"


def budget_work(run: Run) -> float:
    """Roughly the seconds that `budget` takes, for callers that make one only where it is cheap."""
    program, n = run.scheme.program, run.problem.size
    rows, terms = 2 * len(_rows(run)), sum(len(value.terms) for value in program.values)
    if _numbers(run) > MAX_NUMBERS:
        return np.inf
    derivatives = rows * 2e-5 if n > 32 and run.problem.spectrum is None else min(n, 32) ** 2 * 2e-6
    return run.accepted * (
        terms * (4e-6 + n * 1e-6 + rows * n * 2e-9) + run.scheme.stages * (5e-5 + derivatives)
    )


@default_state()
def budget(run: Run) -> Budget:
    """Split a run's roundoff error by line and by source, each propagated by the linearised scheme.

    The run is made again, bit for bit, so it may have been recorded at any level.
    """
    if _numbers(run) > MAX_NUMBERS:
        raise InputError(
            f"A budget of {run.scheme.name} with {run.problem.size:,} components needs more than "
            f"{MAX_NUMBERS:,} numbers at once. Use a smaller size of the problem."
        )
    replay, problem, program = run.replay(keep_lines=True), run.problem, run.scheme.program
    reference = replay.reference
    splitter = SourceSplitter(replay.integrator, reference.arithmetic)
    tangent, rows = TangentStep(program), _rows(run)
    count = len(rows)
    labels = [program.values[j].place for j, _ in rows]
    sources = [str(Source.FUSED if _is_fused(run, *row) else row[1]) for row in rows]
    groups = {"line": _Groups(labels), "source": _Groups(sources), "part": _Groups(range(count))}
    # The first half of the rows is what earlier steps made; the second is what this one makes.
    u, carry = np.zeros((2, 2 * count, problem.size))
    u[0] = reference.roundoff
    points = _Points(problem, [], [])
    stride = 1 + run.accepted // max(2, min(_MAX_POINTS, _MAX_POINT_NUMBERS // problem.size))
    for k, (attempt, _, iteration_residuals) in enumerate(replay.steps(run.accepted)):
        if k % stride == 0:
            points.add(replay.integrator, attempt)
        residuals, derivatives = splitter.split(attempt, iteration_residuals)
        planted: list[list[tuple[int, Floats]]] = [[] for _ in program.values]
        for row, (j, source) in enumerate(rows[1:], count + 1):
            planted[j].append((row, residuals[j, source]))
        u, carry = tangent(float(attempt.h), derivatives, u, carry, planted)
        for group in groups.values():
            group.note_step(max_norm(problem, group.add_up(u[count:])))
        for changes in (u, carry):
            changes[:count] += changes[count:]
            changes[count:] = 0.0
    run.check_repeated(replay)
    observed, made = (
        reference.roundoff + (0.0 if reference.solver_error is None else reference.solver_error),
        u[:count],
    )
    size, missed = (float(max_norm(problem, error)) for error in (observed, observed - made.sum(axis=0)))
    tables = {name: group.table(name, run, made, observed) for name, group in groups.items()}
    parts = tables["part"]
    order = parts.pop("part")
    parts.insert(0, "line", [labels[i] for i in order])
    parts.insert(1, "source", [sources[i] for i in order])
    unexplained = missed / size if size else float(missed > 0)
    return Budget(
        run.scheme.name,
        run.problem.name,
        size,
        unexplained,
        parts,
        tables["source"],
        tables["line"],
        run.settings.label,
        points if points.t else None,
    )


def _rows(run: Run) -> list[tuple[int, Source]]:
    """Each value that can reach the result, with each source of error in it."""
    program, in_f = run.scheme.program, sources_in_f(run.settings)
    reach = program.feeding(program.result) | program.feeding(program.carry_out or 0)
    rows = [(0, Source.INITIAL_VALUE)]
    of_lines, of_slopes = (Source.OPERATIONS, Source.COEFFICIENTS, Source.TIME), (*in_f, Source.TIME)
    rows += [(j, source) for j in program.lines if j in reach for source in of_lines]
    solved = [j for block in program.blocks for j in block.stages if j in reach]
    rows += [(j, source) for j in solved for source in (Source.ITERATION, *in_f)]
    return rows + [(j, source) for j in program.evaluations if j in reach for source in of_slopes]


def _is_fused(run: Run, j: int, source: Source) -> bool:
    line = run.scheme.program.values[j].expr
    return source is Source.OPERATIONS and run.settings.fma and line is not None and has_fused_term(line)


def _numbers(run: Run) -> int:
    return 2 * len(_rows(run)) * len(run.scheme.program.values) * run.problem.size


class _Groups:
    """Rows gathered under names. Parts are added as vectors before any norm is taken."""

    def __init__(self, names: Any) -> None:
        from scipy.sparse import csr_array

        number = {name: i for i, name in enumerate(dict.fromkeys(names))}
        self._names, rows = list(number), [number[name] for name in names]
        self._sum = csr_array((np.ones(len(rows)), (rows, range(len(rows)))))
        self._root_sum_squares = np.zeros(len(number))

    def add_up(self, parts: Floats) -> Floats:
        return np.asarray(self._sum @ parts)

    def note_step(self, sizes: Floats) -> None:
        self._root_sum_squares = np.hypot(self._root_sum_squares, sizes)

    def table(self, column: str, run: Run, parts: Floats, observed: Floats) -> "pd.DataFrame":
        import pandas as pd

        sums, length = self.add_up(parts), float(two_norm(observed)) or np.nan
        columns = {
            column: self._names,
            "per_step": self._root_sum_squares / np.sqrt(max(run.accepted, 1)),
            "at_end": max_norm(run.problem, sums),
            "share": (sums / length) @ (observed / length),
        }
        return pd.DataFrame(columns).sort_values("at_end", ascending=False, kind="stable", ignore_index=True)
