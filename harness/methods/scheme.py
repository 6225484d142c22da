"""The scheme: a method as it is written."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from html import escape
from typing import Any

from harness.errors import InputError
from harness.methods.expression import Solve
from harness.methods.program import Line, Program, SourceLine
from harness.methods.resolver import block_end, resolve


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Scheme:
    """A program for one step. Two schemes are equal when their lines are.

    `sources` gives, for each line, the source line of a user's step function that it came from, or None.
    `stated_order` is the order that its file claims, if any.

    >>> from harness.methods.expression import H, U, f
    >>> euler = Scheme("euler", [Line("u_new", U + H * f(U))])
    >>> euler.stages, euler.body
    (1, 'u_new = u + h*f(u)')
    """

    name: str
    lines: tuple[Line, ...]
    sources: tuple[SourceLine | None, ...]
    program: Program = field(init=False)
    stated_order: int | None = field(init=False, default=None)

    def __init__(
        self, name: str, lines: Iterable[Line], sources: Iterable[SourceLine | None] | None = None
    ) -> None:
        written = tuple(lines)
        origins = (None,) * len(written) if sources is None else tuple(sources)
        if len(origins) != len(written):
            raise InputError(f"There are {len(written)} lines but {len(origins)} sources. Give one for each.")
        vars(self).update(name=name, lines=written, sources=origins, program=resolve(written, origins))

    @property
    def stages(self) -> int:
        """Evaluations of f in one step, counting each solved stage once."""
        return len(self.program.evaluations)

    @property
    def is_implicit(self) -> bool:
        """Whether a stage is solved for."""
        return bool(self.program.blocks)

    @property
    def method_stages(self) -> int:
        """The stages as the literature counts them: without an f(u) that only an implicit estimator needs."""
        program = self.program
        extra = self.is_implicit and program.arguments[0] == 0
        return self.stages - (extra and program.evaluations[0] not in program.feeding(program.result))

    @property
    def has_estimator(self) -> bool:
        return self.program.error is not None

    @cached_property
    def body(self) -> str:
        """The lines as text."""
        text, end = [], -1
        for position, (name, expr) in enumerate(self.lines):
            if isinstance(expr, Solve):
                end = block_end(self.lines, position, expr.stages)
            text.append(
                str(expr) if isinstance(expr, Solve) else f"{'    ' * (position <= end)}{name} = {expr}"
            )
        return "\n".join(text)

    @cached_property
    def fingerprint(self) -> str:
        """A digest that changes with any line, and not with the name."""
        return sha256(self.body.encode()).hexdigest()

    def renamed(self, name: str) -> "Scheme":
        return self._with(name=name)

    def stating_order(self, order: int | None) -> "Scheme":
        return self._with(stated_order=order)

    def _with(self, **changes: Any) -> "Scheme":
        copy = object.__new__(Scheme)
        vars(copy).update(vars(self), **changes)
        return copy

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scheme) and (self.lines is other.lines or self.body == other.body)

    def __hash__(self) -> int:
        return hash((len(self.lines), self.stages, self.program.values[self.program.result].terms[:4]))

    def __reduce__(self) -> tuple[Any, ...]:
        return Scheme, (self.name, self.lines, self.sources)

    def __str__(self) -> str:
        """The content of a `.rk` file."""
        return f"# {' '.join(self.name.split())}\n{self.body}\n"

    def __repr__(self) -> str:
        return f"<Scheme {self.name}: {self.method_stages} stages, {len(self.lines)} lines>"

    def _repr_html_(self) -> str:
        return f'<pre style="max-height:30em;overflow:auto">{escape(str(self))}</pre>'


def require_explicit(scheme: Scheme, job: str) -> None:
    """Refuse an implicit scheme for a `job`, such as "The Shu–Osher form", that takes explicit ones only."""
    if scheme.is_implicit:
        raise InputError(
            f"{job[0].upper()}{job[1:]} is for explicit methods only, and {scheme.name} is implicit."
        )
