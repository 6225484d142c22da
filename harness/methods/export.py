"""Writing a method out: as a `.rk` file, as JSON, or for nodepy."""

import json
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

from harness.arithmetic.exact import Exact, format_exact
from harness.errors import InputError, quoted, warn
from harness.files import write_file
from harness.methods.forms.butcher import butcher_form, default_form
from harness.methods.lookup import as_scheme
from harness.methods.scheme import Scheme
from harness.methods.tableau import tableau_of

_ZERO = Fraction(0)

_NODEPY_SCRIPT = """\
import numpy
import sympy
from nodepy import rk

arrays = {arrays}
exact = {{key: numpy.array(sympy.sympify(rows, rational=True), dtype=object) for key, rows in arrays.items()}}
nodes = exact.pop("c")
method = rk.{kind}(**exact, name={name})
method.c = nodes
"""


def export(method: Any, path: str | Path, *, overwrite: bool = False) -> Path:
    """Write a method to a file of the kind that its suffix names: `.rk`, `.json`, or `.py` for nodepy.

    A `.rk` or JSON file loads again as the same scheme, and so runs to the same bits.
    """
    path = Path(path)
    writers: dict[str, Callable[[Scheme], str]] = {".rk": str, ".json": _json_text, ".py": _nodepy_script}
    if (write := writers.get(path.suffix.lower())) is None:
        raise InputError(f"Cannot tell what to write to {quoted(path.name)}. End it in .rk, .json or .py.")
    text = write(as_scheme(method))
    try:
        write_file(path.resolve() if path.is_symlink() else path, text, overwrite=overwrite)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Any earlier file is unchanged.") from error
    return path


def to_nodepy(method: Any) -> Any:
    """The method as a nodepy object with exact coefficients, in Shu–Osher form if it is a recurrence."""
    try:
        import numpy as np
        import sympy
        from nodepy import rk
    except ImportError as error:
        raise InputError(f"This needs nodepy ({error}). Run `pip install nodepy six`.") from error
    scheme = as_scheme(method)
    kind, arrays = _nodepy_arrays(scheme)
    exact = {key: np.array(sympy.sympify(rows, rational=True), dtype=object) for key, rows in arrays.items()}
    nodes = exact.pop("c")
    converted = getattr(rk, kind)(**exact, name=scheme.name)
    converted.c = nodes
    return converted


def _json_text(scheme: Scheme) -> str:
    tableau = tableau_of(scheme)
    vectors = {"b": tableau.b, "c": tableau.c, "e": tableau.e, "e_coarse": tableau.e_coarse}
    data: dict[str, Any] = {"name": scheme.name, "A": [_as_text(row, scheme.stages) for row in tableau.A]}
    data |= {key: _as_text(row) for key, row in vectors.items() if row is not None}
    if tableau.error_filter is not None:
        data["error_filter"] = format_exact(tableau.error_filter)
    if scheme.lines != default_form(tableau, scheme.name).lines:
        data["scheme"] = scheme.body.split("\n")
    return _row_per_line(data) + "\n"


def _nodepy_script(scheme: Scheme) -> str:
    kind, arrays = _nodepy_arrays(scheme)
    return _NODEPY_SCRIPT.format(arrays=_row_per_line(arrays), kind=kind, name=ascii(scheme.name))


def _nodepy_arrays(scheme: Scheme) -> tuple[str, dict[str, Any]]:
    """The name of nodepy's class, and its arrays as text."""
    tableau, s = tableau_of(scheme), scheme.stages
    if tableau.e_coarse is not None:
        warn("nodepy has no place for error_coarse, so it is left out.")
    arrays: dict[str, Any] = {"c": _as_text(tableau.c)}
    if scheme.is_implicit or is_butcher(scheme):
        arrays |= {"A": [_as_text(row, s) for row in tableau.A], "b": _as_text(tableau.b)}
    else:
        rows = _shu_osher_rows(scheme)
        arrays |= {"alpha": [_as_text(row[:s]) for row in rows], "beta": [_as_text(row[s:]) for row in rows]}
    if scheme.is_implicit:
        if tableau.e is not None:
            warn("nodepy has no class for an implicit pair, so the error estimate is left out.")
        return "RungeKuttaMethod", arrays
    if tableau.bhat is None:
        return "ExplicitRungeKuttaMethod", arrays
    return "ExplicitRungeKuttaPair", {**arrays, "bhat": _as_text(tableau.bhat)}


def _shu_osher_rows(scheme: Scheme) -> list[list[Exact]]:
    """[α | β] for each stage and the result. nodepy has only lines that f sees, so the rest are folded in."""
    program, s = scheme.program, scheme.stages
    column = {j: s + i for i, j in enumerate(program.evaluations)}
    column |= {j: i for i, j in reversed(list(enumerate(program.arguments)))}
    folded: list[dict[int, Exact]] = []
    for j, value in enumerate(program.values):
        row: dict[int, Exact] = {}
        for m, a in value.terms:
            # A stage may use only those that f has seen before it.
            known = m in column and (column[m] >= s or program.evaluations[column[m]] < j)
            for k, entry in ({column[m]: Fraction(1)} if known else folded[m]).items():
                row[k] = row.get(k, _ZERO) + a * entry
        folded.append(row)
    return [[folded[j].get(k, _ZERO) for k in range(2 * s)] for j in (*program.arguments, program.result)]


def is_butcher(scheme: Scheme) -> bool:
    """Whether the tableau alone gives the scheme back."""
    return scheme.lines == butcher_form(tableau_of(scheme), scheme.name).lines


def _as_text(row: Iterable[Exact], length: int = 0) -> list[str]:
    entries = [format_exact(entry) for entry in row]
    return entries + ["0"] * (length - len(entries))


def _row_per_line(data: dict[str, Any]) -> str:
    def text(key: str) -> str:
        if key in ("A", "alpha", "beta", "scheme"):
            return "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in data[key]) + "\n  ]"
        return json.dumps(data[key])

    return "{\n" + ",\n".join(f'  "{key}": {text(key)}' for key in data) + "\n}"
