"""The ways to write one method. Every form has the same tableau in exact arithmetic."""

from collections.abc import Callable

from harness.errors import InputError, unknown_name
from harness.methods.forms.butcher import butcher_form, differenced_form
from harness.methods.forms.increment import compensated, differenced_increment_form, increment_form
from harness.methods.scheme import Scheme
from harness.methods.tableau import tableau_of


def _neville(scheme: Scheme, _name: str) -> Scheme:
    raise InputError(
        f"{scheme.name} has no neville form: only euler-extrap-P and midpoint-extrap-P have. Try @butcher."
    )


def _canonical(scheme: Scheme, name: str) -> Scheme:
    from harness.methods.forms.shu_osher import canonical_form

    return canonical_form(scheme, name)


def _taylor(scheme: Scheme, name: str) -> Scheme:
    from harness.methods.forms.prescribed import taylor_form

    return taylor_form(scheme, name)


# Each takes the natural scheme and the new name, and raises InputError where its form does not exist.
FORMS: dict[str, Callable[[Scheme, str], Scheme]] = {
    "natural": Scheme.renamed,
    "butcher": lambda scheme, name: butcher_form(tableau_of(scheme), name),
    "neville": _neville,
    "canonical": _canonical,
    "taylor": _taylor,
    "increment": increment_form,
    "differenced": lambda scheme, name: differenced_form(tableau_of(scheme), name),
    "differenced-increment": differenced_increment_form,
    "compensated": lambda scheme, name: compensated(differenced_form(tableau_of(scheme), name), name),
}


def in_form(scheme: Scheme, form: str) -> Scheme:
    """The scheme rewritten, and named `name@form`."""
    if form not in FORMS:
        raise unknown_name("form", form, FORMS)
    return FORMS[form](scheme, f"{scheme.name}@{form}")


def forms_of(method: str) -> list[str]:
    """The forms that a named method has."""
    from harness.methods.lookup import as_scheme

    as_scheme(method)
    found = []
    for form in FORMS:
        try:
            as_scheme(f"{method}@{form}")
        except InputError:
            continue
        found.append(form)
    return found
