"""Choosing a rewrite for an expression, and verifying that it is the same function with less noise."""

import ast
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from harness.arithmetic.base import Array, Floats, Number, Rhs, to_floats
from harness.arithmetic.systems import FLOAT64
from harness.blame.expressions import Scope
from harness.blame.identities import proposals
from harness.blame.patching import WIDE, with_edits
from harness.blame.source import Edit, Source
from harness.errors import InputError
from harness.problems.derived import detached
from harness.problems.problem import Problem
from harness.shadow.errors import RHS_FAILURES
from harness.shadow.origin import Site
from harness.shadow.plain import UserFunction

# Two functions are equal if they agree to this share of a slope's size: 30 digits beyond float64, and 30
# short of the precision in which they are compared.
_EQUAL = 1e-46
# They are also compared off the solution, at states changed by up to this share.
_PERTURBATION = 0.01
# Each proposal costs a few calls of f in high precision. Those that help come early.
_MAX_PROPOSALS = 12
# A rewrite must remove this much of its expression's part of the variance. One that removes all but
# `_LEFT_OVER` of it ends the search.
_REMOVED, _LEFT_OVER = 0.75, 1e-4
# The rounding of a constant is of the size of the noise that it meets. This many times that is no rounding.
_CONSTANT_ERROR = 30


class Verified(NamedTuple):
    """An edit, its identity, and the problem with it and the earlier edits.

    `moves_constant` tells that the edit also removes the float64 rounding of a constant such as sqrt(2).
    """

    edit: Edit
    kind: str
    problem: Problem
    moves_constant: bool


class _Measured(NamedTuple):
    """A problem, its slopes in high precision (points, n), and the variance of its errors in float64."""

    problem: Problem
    slopes: Array
    variance: float


@dataclass
class Verifier:
    """Tests edits at the times t (k,) and states y (k, n), where errors in f have these weights, (k, n)."""

    problem: Problem
    user: UserFunction
    sources: Mapping[str, Source]
    t: Floats
    y: Floats
    weights: Floats
    accepted: list[Edit] = field(default_factory=list)

    def __post_init__(self) -> None:
        moved = self.y * (1 + _PERTURBATION * np.random.default_rng(0).uniform(-1, 1, self.y.shape))
        start = float(self.problem.t_span[0]), to_floats(self.problem.initial(FLOAT64))
        self._points = [*zip([*self.t, *self.t[::4]], [*self.y, *moved[::4]], strict=True), start]
        self._now = self._measured(self.problem)

    def best_rewrite(self, site: Site, share: float) -> Verified | None:
        """The best edit for the expression at a site, which has this share of the variance that is left."""
        source, now = self.sources[site.file], self._now
        found = source.expression_at(site)
        if found is None or any(_overlap(found[0], edit.site) for edit in self.accepted):
            return None
        (site, node, scope), best, most = found, None, now.variance * (1 - _REMOVED * share)
        texts = {ast.unparse(proposal.expression): proposal for proposal in proposals(node, scope)}
        texts.pop(ast.unparse(node), None)
        for expression, kind in islice(texts.values(), _MAX_PROPOSALS):
            edit = source.edit(site, expression)
            if (new := self._with(edit)) is None or not new.variance <= most:
                continue
            moves_constant = not self._agree(new, now)
            if moves_constant and not self._is_identity(site, node, expression, scope, new, now):
                continue
            # A later, less specific proposal must be clearly better.
            best, most, self._now = Verified(edit, kind, new.problem, moves_constant), new.variance / 4, new
            if new.variance <= now.variance * (1 - (1 - _LEFT_OVER) * share):
                break
        self.accepted += [best.edit] if best else []
        return best

    def _is_identity(
        self, site: Site, old: ast.expr, new: ast.expr, scope: Scope, changed: _Measured, base: _Measured
    ) -> bool:
        """Whether two expressions are equal once their constant parts, too, are computed in high precision.

        Python rounds the second root in sqrt(c + y) - sqrt(c) to float64, and a rewrite removes that error.
        It may change f by no more than such roundings do.
        """
        before, after = (
            self._with(self.sources[site.file].edit(site, scope.lifted(x, old))) for x in (old, new)
        )
        if before is None or after is None:
            return False
        change = self._weighted_square(changed.slopes, base.slopes)
        return self._agree(after, before) and change <= _CONSTANT_ERROR**2 * base.variance

    def _with(self, edit: Edit) -> _Measured | None:
        """None if the edit does not run as it stands: `math` on an array, say, or a variable out of reach."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return self._measured(
                    with_edits(self.problem, self.user, self.sources, [*self.accepted, edit])
                )
        except (InputError, SyntaxError, KeyError):
            return None

    def _measured(self, problem: Problem) -> _Measured:
        with FLOAT64.active(), WIDE.active():
            precise, plain = problem.rhs(WIDE), detached(problem).rhs(FLOAT64)
            exact = [_or_nan(precise, WIDE.number(float(t)), WIDE.array(y)) for t, y in self._points]
            rounded = [_or_nan(plain, float(t), y.copy()) for t, y in zip(self.t, self.y, strict=True)]
        slopes = np.array(exact, dtype=object)
        return _Measured(problem, slopes, self._weighted_square(np.array(rounded), slopes))

    def _weighted_square(self, slopes: Array, exact: Array) -> float:
        """The sum of the squares of the weighted differences along the solution, where both are finite."""
        count = len(self.t)
        with WIDE.active(), np.errstate(all="ignore"):
            errors = to_floats(exact[:count] - slopes[:count]) * self.weights
        return float(np.square(errors[np.isfinite(errors)]).sum())

    def _agree(self, new: _Measured, old: _Measured) -> bool:
        """Whether the new f has the old one's value wherever that has one."""
        with WIDE.active(), np.errstate(all="ignore"):
            gaps, sizes = abs(to_floats(new.slopes - old.slopes)), abs(to_floats(old.slopes))
        defined = np.isfinite(sizes)
        scale = np.where(defined, sizes, 0.0).max(axis=0)
        return bool(defined.any() and (gaps <= _EQUAL * scale)[defined].all())


def _or_nan(f: Rhs, t: Number, y: Array) -> list[Number]:
    try:
        return list(f(t, y))
    except RHS_FAILURES:
        return [np.nan] * len(y)


def _overlap(first: Site, second: Site) -> bool:
    starts, ends = (
        [(s.line, s.column or 0) for s in (first, second)],
        [(s.end_line, s.end_column or 0) for s in (first, second)],
    )
    return first.file == second.file and max(starts) < min(ends)
