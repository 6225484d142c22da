"""The result of a diagnosis."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from harness.integration.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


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
    """A change, and a shell command or Python call that makes it; a comment if there is none.

    It is `verified` only if it was run and reached the end with no fault left. `steps` and `error` are then
    that run's accepted steps and global error.
    """

    change: str
    command: str
    verified: bool = False
    steps: int | None = None
    error: float | None = None
    note: str = ""

    @property
    def has_command(self) -> bool:
        """Whether `command` says more than `change` does."""
        return self.command != f"# {self.change}"

    is_spelled = has_command  # its name in release 0.1.0

    def __str__(self) -> str:
        error = "" if self.error is None else f", error {self.error:.1e}"
        status = f"verified: {self.steps:,} steps{error}" if self.verified else "not verified"
        return f"{self.change} ({'; '.join(filter(None, [status, self.note]))})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis:
    """Why a solve fails at its tolerance, and what cures it. `print` it for the answer in words.

    Attributes:
        remedies: The verified ones, cheapest first, and then the rest.
        tightest_tolerance: The tightest that this set-up can meet, in the units of `Settings.tolerance`.
        outcome: As for a run; "interrupted" if only a part of the run was needed or could be afforded.
        probe: The error estimate over the tolerance for single steps of size `h` from one state of the run:
            `seen` by the controller, `true`, and with `exact_lines` or `exact_f` only.
    """

    cause: str
    evidence: Evidence
    remedies: tuple[Remedy, ...]
    tightest_tolerance: float | None
    method: str
    problem: str
    settings: Settings
    outcome: str
    t: float
    accepted: int
    rejected: int
    probe: "pd.DataFrame"

    @property
    def other_causes(self) -> tuple[str, ...]:
        """The causes that would remain with the first one cured."""
        return tuple(finding.cause for finding in self.evidence.findings[1:])

    @property
    def summary(self) -> str:
        """The answer without its remedies, one paragraph per line."""
        evidence = self.evidence
        lines = [evidence.what_happened]
        for i, finding in enumerate(evidence.findings):
            lines.append(f"{'Also' if i else 'Cause'}: {finding.cause}. {finding.text}")
        return "\n".join([*lines, *evidence.notes])

    def to_dict(self) -> dict[str, Any]:
        """What `harness diagnose --json` prints."""
        return {
            "cause": str(self.cause),
            "other_causes": [str(cause) for cause in self.other_causes],
            "summary": self.summary,
            "evidence": asdict(self.evidence),
            "remedies": [asdict(remedy) for remedy in self.remedies],
            "tightest_tolerance": self.tightest_tolerance,
            **{n: getattr(self, n) for n in ("method", "problem", "outcome", "t", "accepted", "rejected")},
            "settings": self.settings.to_dict(),
            "probe": self.probe.to_dict("list"),
        }

    def __str__(self) -> str:
        listed = [f"{i}. {r}" + f"\n   {r.command}" * r.has_command for i, r in enumerate(self.remedies, 1)]
        heading = "Remedies, cheapest first:" if len(listed) > 1 else "Remedy:"
        remedies = ["\n".join([heading, *listed])] if listed else []
        return "\n\n".join([*self.summary.split("\n"), *remedies])

    def __repr__(self) -> str:
        return f"<Diagnosis of {self.method} on {self.problem}: {self.cause}>"

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{escape(line)}</p>" for line in self.summary.split("\n"))
        items = "".join(
            f"<li>{escape(str(r))}{f'<pre>{escape(r.command)}</pre>' * r.has_command}</li>"
            for r in self.remedies
        )
        return f"<h4>Diagnosis: {self.cause}</h4>{paragraphs}" + (f"<ol>{items}</ol>" if items else "")
