"""From a study to its runs. Whatever can be refused is refused here, before any work is done."""

import pickle
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from harness.errors import InputError, warn
from harness.integration.controller import Controller
from harness.integration.settings import Settings
from harness.methods.lookup import as_scheme, split_form
from harness.methods.scheme import Scheme
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.roundoff.reference import choose_reference
from harness.studies.jobs import Inputs
from harness.studies.provenance import run_id
from harness.studies.study import Study
from harness.studies.workers.serialization import SerializedProblem, serialize

_Named = TypeVar("_Named", Scheme, Problem)


@dataclass(frozen=True)
class PlannedRun:
    """One run of a sweep."""

    run: str
    scheme: Scheme
    problem: Problem
    serialized: SerializedProblem
    settings: Settings

    def inputs(self) -> Inputs:
        return Inputs(pickle.dumps(self.scheme), self.serialized, self.settings)


@dataclass(frozen=True)
class Plan:
    """The runs of a study. `notes` name the forms that were left out."""

    cases: list[PlannedRun]
    schemes: list[Scheme]
    notes: list[str]


def make_plan(study: Study, *, remote: bool) -> Plan:
    """The study's runs: by problem, then method, then settings."""
    notes: list[str] = []
    schemes = _distinct(
        "methods", (s for method in study.methods for s in _forms(method, study.forms, notes))
    )
    if not schemes:
        raise InputError(f"No method has any of the forms. {notes[0]}")
    given = {as_problem(problem, black_box=study.black_box): problem for problem in study.problems}
    problems = _distinct("problems", given)
    _check(schemes, problems, study.settings)
    for note in notes:
        warn(note)
    serialized = {problem: serialize(given[problem], problem, remote=remote) for problem in problems}
    cases = [
        PlannedRun(
            run_id(scheme, problem, settings, study.budget), scheme, problem, serialized[problem], settings
        )
        for problem in problems
        for scheme in schemes
        for settings in study.settings
    ]
    return Plan(cases, schemes, notes)


def _forms(method: Any, forms: list[str], notes: list[str]) -> Iterator[Scheme]:
    """A method in each form that it has. One that names its own form keeps to it."""
    natural = as_scheme(method)
    if not forms or (isinstance(method, str) and split_form(method)[1]):
        yield natural
        return
    for form in forms:
        try:
            yield natural if form == "natural" else as_scheme(method, form)
        except InputError as error:
            notes.append(f"Skipped {natural.name}@{form}: {error}")


def _distinct(kind: str, items: Iterable[_Named]) -> list[_Named]:
    by_name: dict[str, _Named] = {}
    for item in items:
        if by_name.setdefault(item.name, item).fingerprint != item.fingerprint:
            raise InputError(f"Two different {kind} are both called {item.name}. Give each its own name.")
    return list(by_name.values())


def _check(schemes: list[Scheme], problems: list[Problem], settings: list[Settings]) -> None:
    # The runs give their own warnings.
    with warnings.catch_warnings(action="ignore"):
        for each in {(s.precision, s.reference, s.reference_bits): s for s in settings}.values():
            choose_reference(problems[0], each, 1.0)
        if settings[0].steps is None:
            for scheme in schemes:
                Controller(scheme, problems[0], settings[0])
            for problem in problems[1:]:
                Controller(schemes[0], problem, settings[0])
