"""True solutions at the end of the span, kept in the folder so that no run or later sweep solves again."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import gmpy2

from harness.arithmetic.exact import approximate
from harness.files import write_file
from harness.integration.settings import MAX_REFERENCE_BITS
from harness.problems.derived import shifted
from harness.problems.problem import Problem
from harness.solution.result import TrueSolution
from harness.solution.true_solution import TrueSolutions
from harness.studies.folder import TRUTHS, json_bytes, read_json
from harness.studies.provenance import code_digests, digest


def as_stepped(problem: Problem, t_shift: bool) -> Problem:
    """The problem under which a run looks its true solution up."""
    return shifted(problem) if t_shift else problem


def end_of(problem: Problem) -> Fraction:
    return Fraction(approximate(problem.t_span[1], MAX_REFERENCE_BITS))


class StoredSolutions:
    """One problem's true solutions at the end of its span, by the number of digits asked for."""

    def __init__(self, folder: Path, problem: Problem) -> None:
        self._place = (problem.fingerprint, end_of(problem))
        self._path = folder / TRUTHS / f"{digest(code_digests(), problem.fingerprint)}.json"
        self._solves: dict[int, TrueSolution | None] = {}
        # A damaged file costs only a solve.
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = read_json(self._path)
            self._solves = {int(digits): _solution(stored[digits]) for digits in stored}

    def known(self) -> TrueSolutions:
        return {(*self._place, digits): solution for digits, solution in self._solves.items()}

    def add(self, found: TrueSolutions) -> None:
        new = {key[2]: found[key] for key in found if key[:2] == self._place and key[2] not in self._solves}
        if new:
            self._solves |= new
            stored = {digits: _data(solution) for digits, solution in sorted(self._solves.items())}
            write_file(self._path, json_bytes(stored))


def _data(solution: TrueSolution | None) -> dict[str, Any] | None:
    if solution is None:
        return None
    values = [format(value, "a") for value in solution.values]
    bits = max(value.precision for value in solution.values)
    return {"bits": bits, "uncertainty": solution.uncertainty, "values": values}


def _solution(data: dict[str, Any] | None) -> TrueSolution | None:
    if data is None:
        return None
    values = tuple(gmpy2.mpfr(text, data["bits"], 16) for text in data["values"])
    return TrueSolution(values, float(data["uncertainty"]))
