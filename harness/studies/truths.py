"""True solutions at the end of the span, kept in the folder so that no run or later sweep solves again."""

import json
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import gmpy2

from harness.arithmetic.exact import approximate
from harness.integration.settings import MAX_REFERENCE_BITS
from harness.problems.derived import shifted
from harness.problems.problem import Problem
from harness.solution.true_solution import TrueSolution, TrueSolutions
from harness.studies.folder import TRUTHS, json_bytes, write
from harness.studies.provenance import code_digest, digest


def as_stepped(problem: Problem, t_shift: bool) -> Problem:
    """The problem under which a run looks its true solution up."""
    return shifted(problem) if t_shift else problem


def end_of(problem: Problem) -> Fraction:
    """The time that a completed run reaches."""
    return Fraction(approximate(problem.t_span[1], MAX_REFERENCE_BITS))


class SharedTruths:
    """The solves of one problem, by their digits. Those for a time at which a run stalled are not kept."""

    def __init__(self, folder: Path, problem: Problem) -> None:
        self._folder, self._place = folder, (problem.fingerprint, end_of(problem))
        self._file = f"{TRUTHS}/{digest(code_digest(), problem.fingerprint)}.json"
        self._solves: dict[int, TrueSolution | None] = {}
        # A damaged file costs only a solve.
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads((folder / self._file).read_bytes())
            self._solves = {int(digits): _truth(stored[digits]) for digits in stored}

    def known(self) -> TrueSolutions:
        return {(*self._place, digits): truth for digits, truth in self._solves.items()}

    def add(self, found: TrueSolutions) -> None:
        new = {key[2]: found[key] for key in found if key[:2] == self._place and key[2] not in self._solves}
        if new:
            self._solves |= new
            stored = {digits: _data(truth) for digits, truth in sorted(self._solves.items())}
            write(self._folder, self._file, json_bytes(stored))


def _data(truth: TrueSolution | None) -> dict[str, Any] | None:
    if truth is None:
        return None
    values = [format(value, "a") for value in truth.values]
    bits = max(value.precision for value in truth.values)
    return {"bits": bits, "uncertainty": truth.uncertainty, "values": values}


def _truth(data: dict[str, Any] | None) -> TrueSolution | None:
    if data is None:
        return None
    values = tuple(gmpy2.mpfr(text, data["bits"], 16) for text in data["values"])
    return TrueSolution(values, float(data["uncertainty"]))
