"""The result of a diagnosis."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from html import escape
from textwrap import indent
from typing import TYPE_CHECKING, Any, NamedTuple

from harness.integration.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

    from harness.blame.result import Blame
    from harness.solvers.result import Accuracy

# The notes that begin so belong to the answer, and stand before the remedies.
_BY_COMPONENT, _WARNING = "Digits by component", "Warning"


class Cause(StrEnum):
    NONE = "none"
    INTERNAL_AMPLIFICATION = "internal-amplification"
    PRECISION_LIMIT = "precision-limit"
    COEFFICIENTS = "coefficients"
    RHS_NOISE = "rhs-noise"
    TIME_RESOLUTION = "time-resolution"
    STIFFNESS = "stiffness"
    SINGULARITY = "singularity"
    NON_FINITE = "non-finite"
    SIDE_EFFECTS = "side-effects"
    MISSED_FEATURE = "missed-feature"
    LOOSE_TOLERANCE = "loose-tolerance"
    SENSITIVITY = "sensitivity"
    INTERPOLATION = "interpolation"
    JACOBIAN = "jacobian"
    SOLVER_ERROR = "solver-error"
    STEP_LIMIT = "step-limit"
    UNDETERMINED = "undetermined"


@dataclass(frozen=True)
class WordedFinding:
    """A finding as the user gets it: `numbers` are its fields, and `excess` its error over the tolerance."""

    cause: str
    text: str
    numbers: Mapping[str, Any] = field(default_factory=dict)
    excess: float | None = None


@dataclass(frozen=True)
class Experiment:
    """One thing that was changed, and what came of it. `cures` is None if there was nothing to cure."""

    change: str
    result: str
    cures: bool | None = None


class Tightest(NamedTuple):
    """In the units of `Settings.tolerance`, or None if no run was sound. If `seen`, a run was sound at it
    and not at a tenth of it.
    """

    tolerance: float | None
    seen: bool


@dataclass(frozen=True)
class Evidence:
    """`findings` has the cause that binds first, and then the others."""

    what_happened: str
    findings: tuple[WordedFinding, ...]
    experiments: tuple[Experiment, ...]
    ruled_out: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Remedy:
    """A change to the solve. It is `verified` only if it was run, reached the end and cured the fault.

    Attributes:
        command: What makes the change: an edit of the user's call, a run of the harness, or a comment.
        edit: The edit of the user's call of SciPy, where there is one.
        steps: The accepted steps of the run that verified it, and `evaluations` its calls of f.
        error: The error of that run: its largest for an edit, and at the end for a run of the harness.
        digits: The correct digits of that run, and `digits_gained` those beyond the original solve's.
        recommended: Whether it is the cheapest that has the digits asked for, or else has the most.
    """

    change: str
    command: str
    verified: bool = False
    steps: int | None = None
    error: float | None = None
    note: str = ""
    edit: str | None = None
    digits: float | None = None
    digits_gained: float | None = None
    evaluations: int | None = None
    recommended: bool = False

    @property
    def has_command(self) -> bool:
        """Whether `command` says more than `change` does."""
        return self.command != f"# {self.change}"

    is_spelled = has_command  # its name in release 0.1.0

    def __str__(self) -> str:
        figures = [] if self.digits is None else [f"{math.floor(10 * self.digits) / 10:.1f} digits"]
        figures += [] if self.error is None else [f"error {self.error:.1e}"]
        figures += [f"{self.steps or 0:,} steps"] + [f"{self.evaluations or 0:,} evaluations"] * bool(
            self.evaluations
        )
        status = f"verified: {', '.join(figures)}" if self.verified else "not verified"
        return f"{self.change} ({'; '.join(filter(None, [status, self.note]))})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis:
    """How many digits of a solve are right, why it fails or is wrong, and what cures it.

    `print` it for the answer in words.

    Attributes:
        remedies: The verified ones, cheapest first, and then the rest.
        accuracy: The errors of what the solve returned; None for a run of the harness that did not complete.
        blame: Where noise in f is a cause, the source lines that make it, with their rewrites.
        settings: None if the arguments of a call could not be read as the settings of a run.
        tightest_tolerance: The tightest that this set-up can meet, in the units of `Settings.tolerance`.
        outcome: As for a run; "interrupted" if only a part of the run was needed or could be afforded.
        probe_columns: Those of the table `probe`.
    """

    cause: str
    evidence: Evidence
    remedies: tuple[Remedy, ...]
    tightest_tolerance: float | None
    method: str
    problem: str
    settings: Settings | None
    outcome: str
    t: float
    accepted: int
    rejected: int
    probe_columns: Mapping[str, list[float]]
    accuracy: "Accuracy | None" = None
    blame: "Blame | None" = None

    @property
    def probe(self) -> "pd.DataFrame":
        """The error estimate over the tolerance for single steps of size `h` from one state of the run:
        `seen` by the controller, `true`, and with `exact_lines` or `exact_f` only.
        """
        import pandas as pd

        return pd.DataFrame(dict(self.probe_columns), dtype=float)

    @property
    def rhs_lines(self) -> list[dict[str, Any]]:
        """The source lines of a noisy f, the worst first: `file`, `line`, `share` and `rewrite`."""
        return self.blame.rhs_lines() if self.blame else []

    @property
    def max_error(self) -> float | None:
        """The largest error in a value that the solve returned; None if it is not known."""
        return self.accuracy.max_error if self.accuracy else None

    @property
    def correct_digits(self) -> float | None:
        """−log10 of the largest error relative to its component's largest true size."""
        return self.accuracy.correct_digits if self.accuracy else None

    @property
    def wrong(self) -> bool:
        """Whether the answer has fewer than half of the digits asked for, or missed an event."""
        return self.accuracy is not None and self.accuracy.wrong

    @property
    def headline(self) -> str:
        """The answer in one sentence."""
        return self.accuracy.headline if self.accuracy else self.evidence.what_happened

    @property
    def recommended(self) -> Remedy | None:
        """The cheapest verified remedy that has the digits asked for, or else the one with the most."""
        return next((remedy for remedy in self.remedies if remedy.recommended), None)

    @property
    def other_causes(self) -> tuple[str, ...]:
        """The causes that would remain with the first one cured."""
        return tuple(finding.cause for finding in self.evidence.findings[1:])

    @property
    def summary(self) -> str:
        """The answer without its remedies, one paragraph per line."""
        return "\n".join([*self._answer, *(b.summary for b in self._blamed), *self._details])

    @property
    def _blamed(self) -> list["Blame"]:
        return [self.blame] if self.blame and self.blame.lines else []

    @property
    def _answer(self) -> list[str]:
        by_component = [note for note in self.evidence.notes if note.startswith(_BY_COMPONENT)]
        findings = enumerate(self.evidence.findings)
        causes = [f"{'Also' if i else 'Cause'}: {finding.cause}. {finding.text}" for i, finding in findings]
        warnings = [note for note in self.evidence.notes if note.startswith(_WARNING)]
        return [" ".join([self.headline, *by_component]), *causes, *warnings]

    @property
    def _details(self) -> list[str]:
        notes = [note for note in self.evidence.notes if not note.startswith((_BY_COMPONENT, _WARNING))]
        return [self.evidence.what_happened] * (self.accuracy is not None) + notes

    @property
    def _listed_remedies(self) -> list[tuple[str, str | None]]:
        """Each in words and as a command, the recommended one first."""
        ranked = sorted(self.remedies, key=lambda remedy: not remedy.recommended)
        mark = "Recommended: " * (len(ranked) > 1)
        return [
            (f"{mark * r.recommended}{r}", (r.edit or r.command) if r.has_command else None) for r in ranked
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `harness diagnose --json` prints."""
        return {
            "cause": str(self.cause),
            "other_causes": [str(cause) for cause in self.other_causes],
            **{name: getattr(self, name) for name in ("headline", "max_error", "correct_digits", "wrong")},
            "accuracy": self.accuracy and self.accuracy.to_dict(),
            "rhs_lines": self.rhs_lines,
            "summary": self.summary,
            "evidence": asdict(self.evidence),
            "remedies": [asdict(remedy) for remedy in self.remedies],
            "tightest_tolerance": self.tightest_tolerance,
            **{n: getattr(self, n) for n in ("method", "problem", "outcome", "t", "accepted", "rejected")},
            "settings": self.settings and self.settings.to_dict(),
            "probe": dict(self.probe_columns),
        }

    def text(self, *, verbose: bool = False) -> str:
        """The answer, its cause and the remedies. `verbose` adds the experiments and what they rule out."""
        listed = [
            f"{i}. {text}" + (f"\n{indent(command, '   ')}" if command else "")
            for i, (text, command) in enumerate(self._listed_remedies, 1)
        ]
        heading = "Remedies:" if len(listed) > 1 else "Remedy:"
        parts = [*self._answer, *map(str, self._blamed), *["\n".join([heading, *listed])] * bool(listed)]
        parts += self._details
        if verbose:
            rows = [f"- {each.change}: {each.result}" for each in self.evidence.experiments]
            parts += ["\n".join(["Experiments:", *rows])] * bool(rows)
            ruled_out = f"Ruled out: {', '.join(self.evidence.ruled_out)}."
            parts += [ruled_out] if self.evidence.ruled_out and ruled_out not in parts else []
        return "\n\n".join(parts)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Diagnosis of {self.method} on {self.problem}: {self.cause}>"

    def _repr_html_(self) -> str:
        answer, details = (
            "".join(f"<p>{escape(line)}</p>" for line in part) for part in (self._answer, self._details)
        )
        items = "".join(
            f"<li>{escape(text)}{f'<pre>{escape(command)}</pre>' if command else ''}</li>"
            for text, command in self._listed_remedies
        )
        folded = f"<details><summary>Details</summary>{details}</details>" * bool(details)
        answer += "".join(blame.to_html() for blame in self._blamed)
        return f"<h4>Diagnosis: {self.cause}</h4>{answer}{f'<ol>{items}</ol>' * bool(items)}{folded}"
