"""The lines of f that are blamed for its noise, and how they read as text."""

import math
import re
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, NamedTuple


class Cost(NamedTuple):
    """What a solve took, and whether it reached its end."""

    evaluations: int
    steps: int
    completed: bool = True

    def __str__(self) -> str:
        work = f"{self.steps:,} steps and {self.evaluations:,} evaluations"
        return work if self.completed else f"{work} without finishing"


class Mark(NamedTuple):
    """An expression, and the source line on which it starts, at a column in characters."""

    file: str
    line: int
    text: str
    column: int
    expression: str

    def __str__(self) -> str:
        return f"{Path(self.file).name}:{self.line}"


class Span(NamedTuple):
    """The characters `start:end` of a listed line, and what happens in them."""

    start: int
    end: int
    remark: str


class Listed(NamedTuple):
    """A source line without its indentation, and its marked expressions. The text is not escaped."""

    file: str
    line: int
    text: str
    spans: tuple[Span, ...]


@dataclass(frozen=True)
class RhsLine:
    """A source line of f, and the rounding noise that it exposes.

    Attributes:
        share: Of the variance of the noise in the solver's error norm.
        exposed: The expression in which earlier rounding errors become large beside the value.
        rounded: The expressions in which those errors are made, the worst first.
        component: The unknown whose slope suffers most.
        digits_lost: By the exposing operation, at the time `t` at which the noise is largest.
        rewrite: The whole line after a verified rewrite, or None.
        identity: The name of the identity behind the rewrite.
        moves_constant: Whether the rewrite also removes the float64 rounding of a constant, such as sqrt(2).
        cost: Of the solve with the rewrites of this line and those before it. With no rewrite, of the solve
            in which this line and those of `rounded` are computed exactly. None if it was not run.
    """

    share: float
    exposed: Mark
    rounded: tuple[Mark, ...]
    component: int
    digits_lost: float
    t: float
    rewrite: str | None = None
    identity: str = ""
    moves_constant: bool = False
    cost: Cost | None = None

    @property
    def file(self) -> str:
        return self.exposed.file

    @property
    def line(self) -> int:
        return self.exposed.line

    @property
    def heading(self) -> str:
        return f"{self.exposed}: {self.share:.0%} of the noise, mostly in the slope of y[{self.component}]"

    def listing(self) -> list[Listed]:
        """The source lines that round, then the one that cancels. Empty if the source is not at hand."""
        if self.digits_lost < 1:
            remarks = [(self.exposed, "is rounded")]
        else:
            remarks = [(mark, "is rounded") for mark in sorted(self.rounded) if mark != self.exposed]
            remarks.append((self.exposed, f"loses {_digits(self)}"))
        spans: dict[tuple[str, int, str], list[Span]] = {}
        for mark, remark in remarks:
            if text := mark.text.strip():
                start = max(mark.column - mark.text.index(text), 0)
                span = Span(start, min(start + len(mark.expression), len(text)), remark)
                spans.setdefault((mark.file, mark.line, text), []).append(span)
        return [Listed(*place, tuple(marked)) for place, marked in spans.items()]

    def to_dict(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "line": self.line,
            "share": self.share,
            "rewrite": self.rewrite,
            "expression": self.exposed.expression,
            "rounded_at": [
                {"file": m.file, "line": m.line, "expression": m.expression} for m in self.rounded
            ],
            "component": self.component,
            "digits_lost": self.digits_lost,
            "t": self.t,
            "cost": self.cost and self.cost._asdict(),
        }


@dataclass(frozen=True)
class Blame:
    """The lines of f by their share of its rounding noise, the worst first.

    Attributes:
        reason: Why there are no lines, if there are none.
        cost: Of the solve as it is, if it was run.
        patch: The verified rewrites as a unified diff.
    """

    lines: tuple[RhsLine, ...] = ()
    reason: str = ""
    cost: Cost | None = None
    patch: str = ""

    def rhs_lines(self) -> list[dict[str, Any]]:
        """The lines as data for JSON."""
        return [line.to_dict() for line in self.lines]

    @property
    def summary(self) -> str:
        """The worst line, in one sentence."""
        if not self.lines:
            return self.reason
        first = self.lines[0]
        where = (
            f"`{first.exposed.expression}` at {first.exposed}"
            if first.exposed.expression
            else str(first.exposed)
        )
        cause = f"{first.share:.0%} of the rounding noise in f comes from {where}"
        if first.digits_lost < 1:
            return f"{cause}, with no cancellation."
        return f"{cause}, which loses {_digits(first)} and harms the slope of y[{first.component}] most."

    @property
    def remedy(self) -> str:
        """What a rewrite gains, or computing the worst line exactly; empty if neither was verified."""
        rewritten = [line for line in self.lines if line.rewrite is not None]
        tried = rewritten[-1] if rewritten else self.lines[0] if self.lines else None
        if tried is None or not (rewritten or tried.cost):
            return ""
        gain = f"the solve takes {tried.cost}, against {self.cost}" if tried.cost else "it has less noise"
        if not rewritten:
            return f"No rewrite is known. With {tried.exposed} computed exactly, {gain}."
        places = " and ".join(str(line.exposed) for line in rewritten)
        but = ", but for the rounding of a constant" * any(line.moves_constant for line in rewritten)
        return (
            f"With {places} rewritten, f is the same to over 40 digits along the solution{but}, and {gain}."
        )

    def annotated(self) -> str:
        """The source lines, with the expressions that round and that cancel underlined."""
        blocks = []
        for line in self.lines:
            rows = [line.heading]
            for file, number, text, spans in line.listing():
                elsewhere = "" if file == line.file else f" (in {Path(file).name})"
                rows.append(f"{number:5d} | {text}")
                rows += [f"      | {' ' * a}{'^' * (b - a)} {remark}{elsewhere}" for a, b, remark in spans]
            blocks.append("\n".join(rows))
        return "\n\n".join(blocks)

    def diff(self) -> str:
        """The verified rewrites as a unified diff. The user's files are never changed."""
        return self.patch

    def to_html(self) -> str:
        """What `str` gives, as a fragment of a page that needs no style sheet. All source is escaped."""
        parts = [_paragraph(self.summary), _preformatted(self.annotated())]
        parts += [_paragraph(self.remedy), _preformatted(self.patch.rstrip())]
        return f'<div class="blame">{"".join(parts)}</div>'

    def _repr_html_(self) -> str:
        return self.to_html()

    def __str__(self) -> str:
        return "\n\n".join(filter(None, (self.summary, self.annotated(), self.remedy, self.patch.rstrip())))


def _paragraph(text: str) -> str:
    return text and "<p>{}</p>".format(re.sub("`([^`]*)`", r"<code>\1</code>", escape(text)))


def _preformatted(text: str) -> str:
    return text and f'<pre style="overflow-x: auto">{escape(text)}</pre>'


def _digits(line: RhsLine) -> str:
    count = math.floor(line.digits_lost + 0.5)
    return f"{'all its' if count >= 16 else count} digit{'s' * (count != 1)} at t = {line.t:.3g}"
