"""The Butcher tableau: what all forms of a method have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from harness.arithmetic.exact import Exact
from harness.errors import InputError
from harness.methods.program import MAX_STAGES
from harness.methods.scheme import Scheme

Row: TypeAlias = tuple[Exact, ...]
_ZERO = Fraction(0)


@dataclass(frozen=True)
class Tableau:
    """Exact Butcher coefficients. `c` holds the times at which f is evaluated.

    `A` is square if the method is implicit; otherwise row i has only the i entries left of the diagonal.
    `e` holds the estimator's weights b - b̂, and `e_coarse` those of a second estimator as in DOP853.
    With an `error_filter` γ, the estimate is multiplied by (I − hγJ)⁻¹.
    """

    A: tuple[Row, ...]
    b: Row
    c: Row
    e: Row | None = None
    e_coarse: Row | None = None
    error_filter: Exact | None = None

    def __post_init__(self) -> None:
        s = len(self.b)
        if not 1 <= s <= MAX_STAGES:
            raise InputError(f"A tableau must have from 1 to {MAX_STAGES:,} stages, not {s:,}.")
        for name, row in (("A", self.A), ("c", self.c), ("e", self.e), ("e_coarse", self.e_coarse)):
            if row is not None and len(row) != s:
                raise InputError(f"b has {s} entries but {name} has {len(row)}. Each stage needs one.")
        lengths = [len(row) for row in self.A]
        if lengths != list(range(s)) and lengths != [s] * s:
            raise InputError(
                "A must be square, or row i must hold the i entries left of the diagonal, from 0."
            )

    @classmethod
    def from_rows(
        cls,
        A: Sequence[Sequence[Exact]],
        b: Sequence[Exact],
        c: Sequence[Exact] | None = None,
        e: Sequence[Exact] | None = None,
        e_coarse: Sequence[Exact] | None = None,
    ) -> "Tableau":
        """From a square A or a ragged lower triangle. An explicit one may lack its empty first row."""
        s = len(b)
        rows = [(), *A] if len(A) == s - 1 else list(A)
        implicit = any(a != 0 for i, row in enumerate(rows) for a in row[i:])
        for i, row in enumerate(rows):
            if len(row) < i:
                raise InputError(f"Row {i + 1} of A has {len(row)} entries but needs {i}. Write zeros too.")
            if implicit and (any(a != 0 for a in row[s:]) or len(A) != s):
                raise InputError(f"A is implicit, so it needs {s} rows and columns, one for each entry of b.")
        full = tuple(
            (*row[:s], *[_ZERO] * (s - len(row))) if implicit else tuple(row[:i])
            for i, row in enumerate(rows)
        )
        nodes = tuple(sum(row, _ZERO) for row in full) if c is None else tuple(c)
        return cls(
            full,
            tuple(b),
            nodes,
            None if e is None else tuple(e),
            None if e_coarse is None else tuple(e_coarse),
        )

    @property
    def stages(self) -> int:
        return len(self.b)

    @property
    def is_implicit(self) -> bool:
        return bool(self.A[0])

    @property
    def square(self) -> tuple[Row, ...]:
        """A with all its zeros."""
        return tuple((*row, *[_ZERO] * (self.stages - len(row))) for row in self.A)

    @property
    def stage_groups(self) -> list[range]:
        """The smallest groups of consecutive stages that depend on no later group: A's diagonal blocks."""
        groups, start, reach = [], 0, 0
        for i, row in enumerate(self.A):
            reach = max(reach, i, *(j for j in range(i, len(row)) if row[j] != 0))
            if reach == i:
                groups.append(range(start, start := i + 1))
        return groups

    @property
    def is_fsal(self) -> bool:
        """Whether the last stage is the result ("first same as last")."""
        return self.stages > 1 and self.b == (*self.A[-1], 0)

    @property
    def stated_nodes(self) -> list[Exact | None]:
        """Each c_i, or None where it is the sum of its row and so need not be written."""
        return [None if c == sum(row, _ZERO) else c for row, c in zip(self.A, self.c, strict=True)]

    @property
    def bhat(self) -> Row | None:
        """The embedded weights."""
        return None if self.e is None else tuple(b - e for b, e in zip(self.b, self.e, strict=True))


@lru_cache(maxsize=16)
def tableau_of(scheme: Scheme) -> Tableau:
    """The tableau that a scheme computes in exact arithmetic.

    It leaves out the weight of u, which is 1 in every stage of a sound method: see `Value.weight`.
    """
    program = scheme.program
    stage_of = {j: i for i, j in enumerate(program.evaluations)}
    rows: list[dict[int, Exact]] = []
    for j, value in enumerate(program.values):
        row: dict[int, Exact] = {stage_of[j]: Fraction(1)} if j in stage_of else {}
        for m, a in value.terms:
            for i, entry in rows[m].items():
                term = a if m in stage_of else entry if a == 1 else a * entry
                row[i] = row[i] + term if i in row else term
        rows.append(row)

    def dense(j: int, length: int) -> Row:
        return tuple(rows[j].get(i, _ZERO) for i in range(length))

    s = scheme.stages
    estimates = [*(dense(j, s) for j in program.estimates), None, None]
    return Tableau(
        tuple(dense(j, s if scheme.is_implicit else i) for i, j in enumerate(program.arguments)),
        dense(program.result, s),
        tuple(program.values[j].time for j in program.evaluations),
        estimates[0],
        estimates[1],
        program.error_filter,
    )
