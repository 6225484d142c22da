"""Blaming the rounding noise of f on its source lines, and mending them where a rewrite is known."""

import difflib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats, default_state
from harness.blame.noise import Exposure, evaluated, exposures, worst_component
from harness.blame.patching import users_function, with_exact_lines
from harness.blame.result import Blame, Cost, Mark, RhsLine
from harness.blame.rewrites import Verifier
from harness.blame.source import Source
from harness.errors import InputError
from harness.problems.problem import Problem
from harness.problems.tapes import tape_of
from harness.shadow.origin import Site
from harness.shadow.tape.linear_maps import expanded
from harness.shadow.tape.tape import Tape

# Points at which the noise is estimated: a share is then good to about a tenth of itself. Rewrites are
# tested at fewer, since each costs a call of f in high precision.
_POINTS, _TESTED_POINTS = 256, 24
_MAX_PATHS = 8
# Each operation's values at all the points are kept, twice: this many take 800 MB.
MAX_OPERATIONS = 200_000
# Lines with less of the noise are left out, and are not rewritten.
_MAX_LINES, _LEAST_SHARE = 5, 0.01
# A line that loses fewer digits has no cancellation to remove.
_LEAST_LOSS = 1.0
# Computing a line exactly runs the tape in Python, at a microsecond for each operation.
_MAX_EXACT_OPERATIONS = 2000


class _Found(NamedTuple):
    """An exposure on one path through f, and the rows of the sample that take that path."""

    exposure: Exposure
    tape: Tape
    rows: Array
    site: Site


class _Sources(dict[str, Source]):
    def __missing__(self, file: str) -> Source:
        return self.setdefault(file, Source.read(file))


@default_state()
def blame_lines(
    problem: Problem,
    t: Any,
    y: Any,
    *,
    weights: Any = None,
    solve: Callable[[Problem], Cost] | None = None,
    cost: Cost | None = None,
    rewrite: bool = True,
) -> Blame:
    """The source lines of a user's f by their share of its float64 rounding noise along a solve.

    Args:
        t: The times of the solve's steps, (k,).
        y: Its states there, (k, n), in real components or complex.
        weights: The scale of the solver's error norm, atol + rtol*|y|, (n,) or (k, n); by default each
            component's largest size.
        solve: Solves again, as the user did, with a changed problem. Without it no saving is measured.
        cost: Of the solve as it is, if that is known.
        rewrite: Whether to look for rewrites.
    """
    if problem.black_box:
        return Blame(reason="f is a black box, so its lines cannot be told apart.")
    if (user := users_function(problem)) is None:
        return Blame(reason="f is built in, so it has no lines of yours.")
    t, y, weights = _sample(problem, t, y, weights)
    by_line: dict[tuple[str, int], list[_Found]] = defaultdict(list)
    for found in _exposures(problem, t, y, weights):
        by_line[found.site[:2]].append(found)
    variances = {line: sum(found.exposure.variance for found in group) for line, group in by_line.items()}
    if not (total := sum(variances.values())):
        return Blame(
            reason="No rounding inside f was found along this solve, or f is too long to be followed."
        )
    worst = sorted(variances, key=variances.__getitem__, reverse=True)[:_MAX_LINES]
    groups, sources = [by_line[line] for line in worst if variances[line] >= _LEAST_SHARE * total], _Sources()
    lines = [_described(problem, group, total, sources, (t, y, weights)) for group in groups]
    guilty = [k for k, line in enumerate(lines) if line.digits_lost >= _LEAST_LOSS]
    if not (rewrite and guilty):
        return Blame(tuple(lines))

    rows = _tested_rows([found for k in guilty for found in groups[k]], len(t))
    verifier = Verifier(problem, user, sources, t[rows], y[rows], weights[rows])
    left = total
    for k in guilty:
        for site, variance in _by_site(groups[k]).most_common(2):
            if variance >= _LEAST_SHARE * total and (mended := verifier.best_rewrite(site, variance / left)):
                left = max(left - variance, math.ulp(left))
                own = [edit for edit in verifier.accepted if edit.site[:2] == mended.edit.site[:2]]
                text = sources[site.file].edited(own).split("\n")[mended.edit.site.line - 1].strip()
                lines[k] = replace(
                    lines[k],
                    rewrite=text,
                    identity=mended.kind,
                    moves_constant=mended.moves_constant,
                    cost=solve and solve(mended.problem),
                )
    if (
        solve
        and not verifier.accepted
        and guilty[0] == 0
        and len(groups[0][0].tape.steps) <= _MAX_EXACT_OPERATIONS
    ):
        lines[0] = replace(lines[0], cost=solve(with_exact_lines(problem, _lines_involved(groups[0]))))
    if cost is None and solve and any(line.cost for line in lines):
        cost = solve(problem)
    diffs = (
        difflib.unified_diff(
            source.lines,
            source.edited(verifier.accepted, with_imports=True).split("\n"),
            file,
            file,
            n=1,
            lineterm="",
        )
        for file, source in sources.items()
    )
    return Blame(tuple(lines), cost=cost, patch="".join(f"{row}\n" for diff in diffs for row in diff))


def _sample(problem: Problem, t: Any, y: Any, scale: Any) -> tuple[Floats, Floats, Floats]:
    """Points spread evenly over the steps, and the factor h/scale by which an error in f enters the norm.

    With few steps, each point is repeated: the sweep gives each its own random signs.
    """
    t, y = np.asarray(t, dtype=float), np.array(y, order="C")
    y = y.astype(complex).view(float) if np.iscomplexobj(y) else y.astype(float)
    if t.ndim != 1 or y.shape != (len(t), problem.size) or not len(t):
        raise InputError(
            f"y must have a row of {problem.size} components for each time, but its shape is {y.shape}."
        )
    finite = np.isfinite(y).all(axis=1)
    scale = abs(y[finite]).max(axis=0, initial=0.0) if scale is None else np.asarray(scale, dtype=float)
    if scale.ndim and 2 * scale.shape[-1] == problem.size:
        scale = np.repeat(scale, 2, axis=-1)
    h = abs(np.gradient(t)) if len(t) > 1 else np.ones(1)
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(h[:, None] / np.broadcast_to(scale, y.shape), posinf=0.0)
    # Initial values are often round numbers, on which f makes no typical errors.
    usable = np.flatnonzero(finite)[int(finite.sum() > 2) :]
    rows = usable[np.linspace(0, len(usable) - 1, _POINTS).round().astype(int)] if len(usable) else usable
    return t[rows], y[rows], weights[rows] / (weights[rows].max(initial=0.0) or 1.0)


def _exposures(problem: Problem, t: Floats, y: Floats, weights: Floats) -> Iterator[_Found]:
    """Those on each path through f that the points take."""
    waiting = np.arange(len(t))
    for _ in range(_MAX_PATHS):
        if not len(waiting):
            return
        middle = len(waiting) // 2
        tape = tape_of(problem, t[waiting[middle]], y[waiting[middle]], merge=False)
        takes = np.full(len(waiting), tape is not None)
        if tape and (tape := expanded(tape)) and len(tape.steps) <= MAX_OPERATIONS:
            values = evaluated(replace(tape, outputs=[]), t[waiting], y[waiting])
            for step, outcome in tape.guards.items():
                takes &= (values[step] != 0) == outcome
            rows = waiting[takes]
            for exposure in exposures(tape, t[rows], y[rows], weights[rows]) if len(rows) else ():
                if (site := tape.site(exposure.step)) is not None:
                    yield _Found(exposure, tape, rows, site)
        takes[middle] = True
        waiting = waiting[~takes]


def _by_site(group: list[_Found]) -> Counter[Site]:
    parts: Counter[Any] = Counter()
    for found in group:
        parts.update({found.site: found.exposure.variance})
    return parts


def _rounding_sites(group: list[_Found]) -> Counter[Site]:
    parts: Counter[Any] = Counter()
    for found in group:
        for step, variance in found.exposure.rounded.items():
            if (site := found.tape.site(step)) is not None:
                parts.update({site: variance})
    return parts


def _lines_involved(group: list[_Found]) -> set[tuple[str, int]]:
    return {site[:2] for site in (group[0].site, *_rounding_sites(group))}


def _tested_rows(guilty: list[_Found], count: int) -> Array:
    """Points over the whole solve, with those at which the worst exposures peak."""
    worst = sorted(guilty, key=lambda found: -found.exposure.variance)[:_MAX_LINES]
    peaks = [found.rows[found.exposure.point] for found in worst]
    return np.unique([*np.linspace(0, count - 1, _TESTED_POINTS).round().astype(int), *peaks])


def _described(
    problem: Problem,
    group: list[_Found],
    total: float,
    sources: _Sources,
    points: tuple[Floats, Floats, Floats],
) -> RhsLine:
    def mark(site: Site) -> Mark:
        source = sources[site.file]
        text = source.line(site.line)
        column = len(text.encode()[: site.column or 0].decode(errors="ignore"))
        return Mark(site.file, site.line, text, column, source.text_at(site))

    site, variance = _by_site(group).most_common(1)[0]
    own = [found for found in group if found.site == site]
    exposure, tape, rows, _ = max(own, key=lambda found: found.exposure.variance)
    t, y, weights = (x[rows[exposure.point]] for x in points)
    component = worst_component(tape, t, y, weights, exposure.step) // (2 if problem.is_complex else 1)
    # An expression with under a tenth of this one's noise is not worth naming.
    rounded = tuple(
        mark(other) for other, part in _rounding_sites(own).most_common(3) if part > variance / 10
    )
    digits = min(math.log10(max(1.0, exposure.magnification)), 16.0)
    share = sum(found.exposure.variance for found in group) / total
    return RhsLine(share, mark(site), rounded, component, digits, float(t))
