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
    """Exact Butcher coefficients. Row i of `A` has i entries; `c` holds the times at which f is evaluated.

    `e` holds the estimator's weights b - b̂, and `e_coarse` those of a second estimator as in DOP853.
    """

    A: tuple[Row, ...]
    b: Row
    c: Row
    e: Row | None = None
    e_coarse: Row | None = None

    def __post_init__(self) -> None:
        s = len(self.b)
        if not 1 <= s <= MAX_STAGES:
            raise InputError(f"A tableau must have from 1 to {MAX_STAGES:,} stages, not {s:,}.")
        for name, row in (("A", self.A), ("c", self.c), ("e", self.e), ("e_coarse", self.e_coarse)):
            if row is not None and len(row) != s:
                raise InputError(f"b has {s} entries but {name} has {len(row)}. Each stage needs one.")
        if any(len(row) != i for i, row in enumerate(self.A)):
            raise InputError("Row i of A must hold the i entries left of the diagonal, counting from 0.")

    @classmethod
    def from_rows(
        cls,
        A: Sequence[Sequence[Exact]],
        b: Sequence[Exact],
        c: Sequence[Exact] | None = None,
        e: Sequence[Exact] | None = None,
        e_coarse: Sequence[Exact] | None = None,
    ) -> "Tableau":
        """From a square A, or a ragged lower triangle with or without its empty first row."""
        rows = [(), *A] if len(A) == len(b) - 1 else list(A)
        for i, row in enumerate(rows):
            if (j := next((j for j in range(i, len(row)) if row[j] != 0), None)) is not None:
                raise InputError(
                    f"The method is implicit: A has a nonzero entry in row {i + 1}, column {j + 1}, on or "
                    "above the diagonal. Only explicit methods can be run and analysed."
                )
            if len(row) < i:
                raise InputError(f"Row {i + 1} of A has {len(row)} entries but needs {i}. Write zeros too.")
        lower = tuple(tuple(row[:i]) for i, row in enumerate(rows))
        nodes = tuple(sum(row, _ZERO) for row in lower) if c is None else tuple(c)
        return cls(lower, tuple(b), nodes, *(None if w is None else tuple(w) for w in (e, e_coarse)))

    @property
    def stages(self) -> int:
        return len(self.b)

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
    return Tableau(
        tuple(dense(j, i) for i, j in enumerate(program.arguments)),
        dense(program.result, s),
        tuple(program.values[j].time for j in program.evaluations),
        *(dense(j, s) for j in program.estimates),
    )
