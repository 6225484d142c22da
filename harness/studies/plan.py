"""From a study to its runs. Whatever can be refused is refused here, before any work is done."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from harness.errors import HarnessWarning, InputError
from harness.integration.controller import Controller
from harness.integration.settings import Settings
from harness.methods.lookup import as_scheme, split_form
from harness.methods.scheme import Scheme
from harness.problems.lookup import as_problem
from harness.problems.problem import Problem
from harness.roundoff.reference import choose_reference
from harness.studies.provenance import run_id
from harness.studies.store import entry
from harness.studies.study import Study
from harness.studies.workers.serialization import Parcel, pack

_Named = TypeVar("_Named", Scheme, Problem)


@dataclass(frozen=True)
class Case:
    """One run of a sweep."""

    run: str
    scheme: Scheme
    problem: Problem
    parcel: Parcel
    settings: Settings

    def entry(self) -> dict[str, Any]:
        return entry(self.run, self.scheme.name, self.problem.name, self.settings)


@dataclass(frozen=True)
class Plan:
    """`notes` tell of the forms that were left out."""

    cases: list[Case]
    schemes: list[Scheme]
    notes: list[str]


def make_plan(study: Study, *, remote: bool) -> Plan:
    """The study's runs: by problem, then method, then precision, then tolerance."""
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
        warnings.warn(note, HarnessWarning, stacklevel=3)
    parcels = {problem: pack(given[problem], problem, remote=remote) for problem in problems}
    cases = [
        Case(run_id(scheme, problem, settings, study.budget), scheme, problem, parcels[problem], settings)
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
        for each in {each.precision: each for each in settings}.values():
            choose_reference(problems[0], each, 1.0)
        if settings[0].steps is None:
            for scheme in schemes:
                Controller(scheme, problems[0], settings[0])
            for problem in problems[1:]:
                Controller(schemes[0], problem, settings[0])
