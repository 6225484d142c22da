"""The ways to write one method. Every form has the same tableau in exact arithmetic."""

from collections.abc import Callable

from harness.errors import InputError, unknown_name
from harness.methods.forms.butcher import butcher_form, differenced_form, recovered_form
from harness.methods.forms.increment import compensated, differenced_increment_form, increment_form
from harness.methods.forms.prescribed import taylor_form
from harness.methods.forms.shu_osher import canonical_form
from harness.methods.forms.symplectic import symplectic_form
from harness.methods.scheme import Scheme
from harness.methods.tableau import tableau_of


def _neville(scheme: Scheme, _name: str) -> Scheme:
    raise InputError(
        f"{scheme.name} has no neville form: only euler-extrap-P and midpoint-extrap-P have. Try @butcher."
    )


def _compensated(scheme: Scheme, name: str) -> Scheme:
    plain = butcher_form if scheme.is_implicit else differenced_form
    return compensated(plain(tableau_of(scheme), name), name)


# Each takes the natural scheme and the new name, and raises InputError where its form does not exist.
FORMS: dict[str, Callable[[Scheme, str], Scheme]] = {
    "natural": Scheme.renamed,
    "butcher": lambda scheme, name: butcher_form(tableau_of(scheme), name),
    "neville": _neville,
    "canonical": canonical_form,
    "taylor": taylor_form,
    "increment": increment_form,
    "differenced": lambda scheme, name: differenced_form(tableau_of(scheme), name),
    "differenced-increment": differenced_increment_form,
    "compensated": _compensated,
    "recovered": lambda scheme, name: recovered_form(tableau_of(scheme), name),
    "symplectic": lambda scheme, name: symplectic_form(tableau_of(scheme), name),
}
IMPLICIT_FORMS = ("natural", "butcher", "recovered", "compensated", "symplectic")


def in_form(scheme: Scheme, form: str) -> Scheme:
    """The scheme rewritten, and named `name@form`."""
    if form not in FORMS:
        raise unknown_name("form", form, FORMS)
    if scheme.is_implicit and form not in IMPLICIT_FORMS:
        raise InputError(
            f"The form {form} is for explicit methods only, and {scheme.name} is implicit. Try @butcher, "
            "@recovered or @compensated."
        )
    return FORMS[form](scheme, f"{scheme.name}@{form}")
