"""The built-in methods by name."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import Any

from harness.arithmetic.formula import parse_exact
from harness.errors import InputError, quoted, unknown_name
from harness.methods.families import collocation, extrapolation, published, ssp, stabilised
from harness.methods.program import MAX_STAGES, Line


@dataclass(frozen=True)
class Entry:
    """A method, or a family whose name ends in -S (stages) or -P (order).

    `build` writes the natural form, from a family's size and from `options`, which are given with their
    defaults. `samples` are the endings (sizes and options) with which the generic tests run it.
    """

    description: str
    build: Callable[..., Sequence[Line]]
    options: Mapping[str, str] = field(default_factory=dict)
    samples: tuple[str, ...] = ("",)
    has_neville: bool = False

    def sample_names(self, name: str) -> list[str]:
        return [re.sub("[SP]$", "", name) + ending for ending in self.samples]


def _published(kind: str) -> dict[str, Entry]:
    entries = {}
    for name, table in published.tables(kind).items():
        storage = f", in {table['storage']} storage" if "storage" in table else ""
        entries[name] = Entry(table["description"] + storage, partial(published.published_lines, table))
    return entries


def _collocation(family: str, description: str, *samples: str) -> Entry:
    options = {"digits": str(collocation.DIGITS)}
    return Entry(description, partial(collocation.collocation_lines, family), options, samples)


def _extrapolated(base: str, build: Callable[..., Sequence[Line]], *samples: str) -> Entry:
    sequences = ", ".join(extrapolation.SEQUENCES)
    return Entry(f"{base} extrapolation ({sequences})", build, {"sequence": "harmonic"}, samples, True)


def _stabilised(family: str, order: int, *samples: str) -> Entry:
    name = {"rkc": "Chebyshev", "rkl": "Legendre", "rkg": "Gegenbauer"}[family]
    build, options = partial(stabilised.stabilised_lines, family, order), {"damping": "0"}
    return Entry(f"Runge-Kutta-{name} of order {order}", build, options if family == "rkc" else {}, samples)


_EXPLICIT = {
    "euler": Entry("Forward Euler", ssp.euler),
    "ssp22": Entry("Two-stage SSP method", ssp.ssp22, {"beta31": "0"}, ("", ":beta31=10")),
    "ssp33": Entry("Shu and Osher's SSP method", ssp.ssp33),
    "ssp104": Entry("Ketcheson's ten-stage SSP method", ssp.ssp104),
    **_published("shu_osher"),
    **_published("explicit"),
    **_published("high_order"),
    **_published("low_storage"),
    "ssp2-S": Entry("Optimal SSP of order 2", ssp.ssp2, samples=("2", "5")),
    "ssp3-S": Entry("Optimal SSP of order 3; S is a square", ssp.ssp3, samples=("4", "9")),
    "rkc1-S": _stabilised("rkc", 1, "1", "10", "5:damping=0.05"),
    "rkc2-S": _stabilised("rkc", 2, "2", "9", "5:damping=2/13"),
    "rkl1-S": _stabilised("rkl", 1, "6"),
    "rkl2-S": _stabilised("rkl", 2, "7"),
    "rkg1-S": _stabilised("rkg", 1, "5"),
    "rkg2-S": _stabilised("rkg", 2, "6"),
    "euler-extrap-P": _extrapolated(
        "Euler", extrapolation.euler_extrapolation, "1", "2", "6", "4:sequence=romberg"
    ),
    "midpoint-extrap-P": _extrapolated(
        "Midpoint", extrapolation.midpoint_extrapolation, "2", "6", "10:sequence=bulirsch"
    ),
    "dc-P": Entry("Deferred correction", extrapolation.deferred_correction, samples=("2", "4")),
}
_IMPLICIT = {
    **_published("implicit"),
    "gauss-S": _collocation("gauss", "Gauss, of order 2S", "1", "2", "3", "4"),
    "radau-S": _collocation("radau", "Radau IIA, of order 2S - 1; odd S has an estimator", "2", "3", "5"),
    "lobatto3a-S": _collocation("lobatto3a", "Lobatto IIIA, of order 2S - 2", "3", "6"),
    "lobatto3b-S": _collocation("lobatto3b", "Lobatto IIIB, of order 2S - 2", "2", "3", "6"),
    "lobatto3c-S": _collocation("lobatto3c", "Lobatto IIIC, of order 2S - 2", "2", "4", "6"),
}
CATALOGUE = _EXPLICIT | _IMPLICIT
SAMPLES, IMPLICIT_SAMPLES = (
    tuple(sample for name, entry in entries.items() for sample in entry.sample_names(name))
    for entries in (_EXPLICIT, _IMPLICIT)
)
_FAMILIES = {name[:-2]: entry for name, entry in CATALOGUE.items() if name.endswith(("-S", "-P"))}


def entry_of(name: str) -> Entry | None:
    """The entry for a name such as `rk4` or `ssp3-9`, if there is one."""
    stem, _, size = name.rpartition("-")
    return _FAMILIES.get(stem) if size.isascii() and size.isdigit() else CATALOGUE.get(name.lower())


def natural_lines(name: str, options: Mapping[str, str], neville: bool = False) -> Sequence[Line]:
    """A built-in method as it is usually written, or with the Aitken–Neville table."""
    if (entry := entry_of(name)) is None:
        raise _unknown(name)
    values: dict[str, Any] = {"neville": True} if neville else {}
    for key, text in options.items():
        if not entry.options:
            raise InputError(f"{name} takes no options, so drop {quoted(key)}.")
        if key not in entry.options:
            raise unknown_name(f"{name} option", key, entry.options)
        try:
            values[key] = text.lower() if key == "sequence" else parse_exact(text)
        except InputError as error:
            raise InputError(f"Cannot use {key} of {name}. {error}") from error
    if name in CATALOGUE:
        return entry.build(**values)
    size = name.rpartition("-")[2]
    if len(size) > 9 or int(size) > MAX_STAGES:
        raise InputError(f"{quoted(name)} is past the limit of {MAX_STAGES:,} stages. Try a smaller size.")
    return entry.build(int(size), **values)


def _unknown(name: str) -> InputError:
    advice = "`harness methods` lists them all; a method file's path also works."
    stem, size = re.sub(r"-?(\d*|[sp])$", "", name[:100], count=1), re.sub(r"^.*\D", "", name[:100])
    if stem in _FAMILIES or get_close_matches(stem, _FAMILIES, 1, 0.8):
        # The nearest family at the size that was asked for.
        singles = [known for known in CATALOGUE if known[:-2] not in _FAMILIES]
        return unknown_name("method", name, [*singles, *(f"{s}-{size or 4}" for s in _FAMILIES)], advice)
    return unknown_name("method", name, CATALOGUE, advice)
