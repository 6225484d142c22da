"""From named arrays, wherever they were read, to the scheme that they describe."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from harness.arithmetic.exact import Exact
from harness.errors import InputError, assume, warn
from harness.methods.forms.butcher import butcher_form, default_form
from harness.methods.language import parse_scheme
from harness.methods.order import orders
from harness.methods.readers.entries import Entries, is_vector, rows_of, simple_fractions
from harness.methods.readers.recurrences import implicit_tableau, recurrence_of, with_nodes_and_estimator
from harness.methods.scheme import Scheme
from harness.methods.tableau import Tableau, tableau_of

# Each array's name here, and the spellings in use: lower case, with no spaces, hyphens or underscores.
_SPELLINGS = {
    "A": "a",
    "b": "b weights",
    "c": "c nodes",
    "bhat": "bhat bh d bembedded bemb bembed",
    "b2": "b2 b* bstar",  # second weights that may be of either order
    "e": "e e5 btilde berror berr er",
    "e_coarse": "ecoarse e3",
    "error_filter": "errorfilter",
    **{name: name for name in ("alpha", "beta", "v", "gamma1", "gamma2", "gamma3", "delta", "scheme")},
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SECOND_WEIGHTS = ("e", "bhat", "b2")
# Published tables have six digits or more, so a larger difference between two of them is not rounding.
_SAME_METHOD = 1e-5
_ZERO = Fraction(0)


def array_name(label: str) -> str | None:
    """The array that a key or a heading stands for, if any."""
    plain = label.lower().replace("\u0302", "hat").replace("\u0303", "tilde")
    return _NAMES.get("".join(letter for letter in plain if letter not in " _-^"))


def from_arrays(items: Iterable[tuple[Any, Any]], name: str) -> Scheme:
    """The scheme for pairs of a key and its array. Other keys are ignored, except `order`."""
    pairs = list(items)
    stated = next((str(value) for key, value in pairs if str(key).strip().lower() == "order"), "")
    # Of a pair such as "4(5)", either may be the order of the propagated weights, so the lower is taken.
    numbers = [int(number) for number in re.findall(r"(?<![\d.])\d{1,3}(?!\d)", stated[:40])]
    scheme = _described(pairs, name)
    return scheme.stating_order(min(numbers)) if numbers else scheme


def _described(items: Iterable[tuple[Any, Any]], name: str) -> Scheme:
    arrays: dict[str, Any] = {}
    for key, value in items:
        if (known := array_name(str(key))) is not None and value is not None:
            if known in arrays:
                raise InputError(f"{known} is given twice, the second time as {key}. Keep one of them.")
            arrays[known] = value
    if "scheme" in arrays:
        return _written_scheme(arrays, name)
    arrays = _recover_fractions({key: rows_of(value, key) for key, value in arrays.items()})
    if len(b := arrays.get("b", ())) == 2 and not is_vector(b) and not arrays.keys() & set(_SECOND_WEIGHTS):
        arrays |= {"b": [b[0]], "b2": [b[1]]}
    entries = Entries()
    if (solved := implicit_tableau(arrays, entries)) is not None:
        arrays = {key: value for key, value in (solved | arrays).items() if key not in ("alpha", "beta")}
    if (scheme := recurrence_of(arrays, entries, name)) is None:
        return default_form(_higher_order_first(_tableau(arrays, entries), arrays), name)
    if "A" in arrays and "b" in arrays and not is_vector(arrays["A"]):
        implied, stated = tableau_of(scheme), _tableau(arrays, entries)
        if any(map(_differ, (*implied.A, implied.b), (*stated.A[: implied.stages], stated.b))):
            warn(f"The recurrence and the tableau in {name} are different methods. The recurrence is used.")
    elif any(key in arrays for key in _SECOND_WEIGHTS):
        stated = _tableau({**arrays, "A": tableau_of(scheme).A, "b": tableau_of(scheme).b}, entries)
    else:
        return (
            with_nodes_and_estimator(scheme, entries.vector(arrays["c"], "c"), None)
            if "c" in arrays
            else scheme
        )
    return with_nodes_and_estimator(scheme, stated.c if "c" in arrays else None, stated.e)


def _recover_fractions(arrays: dict[str, Any]) -> dict[str, Any]:
    """Simple fractions in place of floats, if every coefficient is one. They round to the same floats."""
    if not any(isinstance(entry, float) for rows in arrays.values() for row in rows for entry in row):
        return arrays
    with suppress(LookupError):
        arrays = {key: rows if key == "c" else simple_fractions(rows) for key, rows in arrays.items()}
        # Nodes are often float sums of the rows, so they need not be simple fractions.
        arrays = {key: simple_fractions(rows) if key == "c" else rows for key, rows in arrays.items()}
    return arrays


def _tableau(arrays: Mapping[str, Any], entries: Entries) -> Tableau:
    if missing := [key for key in ("A", "b") if key not in arrays]:
        raise InputError(
            f"Found no {' and no '.join(missing)}. A method needs A and b, alpha and beta, or low-storage "
            "coefficients."
        )
    b = entries.vector(arrays["b"], "b")
    s = len(b)
    A = _square_or_triangle(entries.matrix(arrays["A"], "A"), s)
    vectors = {
        key: entries.vector(arrays[key], key) for key in ("c", *_SECOND_WEIGHTS, "e_coarse") if key in arrays
    }
    c = vectors.pop("c", None)
    if c is not None and len(c) == s - 1:
        c = [_ZERO, *c]
    if not any(weights[-1] for key, weights in vectors.items() if len(weights) == s + 1):
        vectors = {key: weights[:s] if len(weights) == s + 1 else weights for key, weights in vectors.items()}
    if any(len(weights) == s + 1 for weights in vectors.values()):
        # The extra weight belongs to f(u_new): first same as last.
        A = [*A[:s], b] if len(A) >= s else [[], *A, b]
        b, c = [*b, _ZERO], c if c is None or len(c) > s else [*c, Fraction(1)]
    for key, weights in vectors.items():
        if len(weights) != len(b):
            raise InputError(f"b has {s} entries but {key} has {len(weights)}. Each stage needs one.")
    estimators = [
        vectors[key] if key == "e" else [x - y for x, y in zip(b, vectors[key], strict=True)]
        for key in _SECOND_WEIGHTS
        if key in vectors
    ]
    # Only the size of an estimate is used, so its sign does not matter.
    if any(_differ(estimators[0], e) and _differ(estimators[0], (-x for x in e)) for e in estimators[1:]):
        raise InputError("Its sets of error weights disagree. Keep only bhat, or only e, which is b - bhat.")
    tableau = Tableau.from_rows(A, b, c, estimators[0] if estimators else None, vectors.get("e_coarse"))
    if "error_filter" in arrays:
        return replace(
            tableau, error_filter=next(iter(entries.vector(arrays["error_filter"], "error_filter")), None)
        )
    return tableau


def _square_or_triangle(A: list[list[Exact]], s: int) -> list[list[Exact]]:
    """A in rows, even if it came as one run of numbers."""
    flat = [a for row in A for a in row]
    if is_vector(A) and s > 1 and len(flat) == s * s:
        return [flat[i * s : (i + 1) * s] for i in range(s)]
    if is_vector(A) and len(flat) == s * (s - 1) // 2:
        return [flat[i * (i - 1) // 2 : i * (i + 1) // 2] for i in range(s)]
    if (
        len(A) == s > 1
        and all(len(row) == s and not any(row[: i + 1]) for i, row in enumerate(A))
        and any(flat)
    ):
        assume("A has entries only above its diagonal, so it was taken as stored by columns.")
        return [list(column) for column in zip(*A, strict=True)]
    if len(A) == s - 1 > 1 and not any(A[0]):
        raise InputError(f"b has {s} entries but A has {len(A)} rows. Is a row missing?")
    return A


def _higher_order_first(tableau: Tableau, arrays: Mapping[str, Any]) -> Tableau:
    """Propagate the weights of higher order, unless the arrays' names say which is the embedded set."""
    if "b2" not in arrays or tableau.e is None or tableau.bhat is None:
        return tableau
    order, other = orders(butcher_form(tableau, "pair"))[:2]
    # Weights that do not even reach order 1 hold a typo, which a swap would hide.
    if other is None or not 0 < order < other:
        return tableau
    assume(f"Its second weights have order {other} and its first {order}, so the second are propagated.")
    return replace(tableau, b=tableau.bhat, e=tuple(-e for e in tableau.e))


def _written_scheme(arrays: Mapping[str, Any], name: str) -> Scheme:
    """The lines that `export` stores beside the tableau of a scheme that is not in Butcher form."""
    lines = [arrays["scheme"]] if isinstance(arrays["scheme"], str) else arrays["scheme"]
    rest = {key: value for key, value in arrays.items() if key != "scheme"}
    if not isinstance(lines, list) or not any("u_new" in str(line) for line in lines):
        return from_arrays(rest.items(), name)  # the key was a title
    scheme = parse_scheme("\n".join(map(str, lines)), "scheme").renamed(name)
    if "A" in rest and _tableau({k: rows_of(v, k) for k, v in rest.items()}, Entries()) != tableau_of(scheme):
        raise InputError('Its "scheme" lines and its tableau are different methods. Delete one of the two.')
    return scheme


def _differ(first: Iterable[Exact], second: Iterable[Exact]) -> bool:
    return any(abs(x - y) > Fraction(_SAME_METHOD) for x, y in zip(first, second, strict=False))
