"""The audit of a method's coefficients: its orders, its accurate digits, and its faults."""

import math
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from html import escape
from typing import Any

from harness.analysis.auditing.faults import (
    MAX_QUICK_STAGES,
    MAX_SEARCHED_STAGES,
    Findings,
    accuracy_fault,
    examine,
)
from harness.analysis.auditing.projection import projected
from harness.analysis.auditing.residuals import FEWEST_BITS, FLOAT_ERROR, bits_for, digits_of, sampled
from harness.analysis.auditing.slots import with_row_sums
from harness.arithmetic.exact import Exact
from harness.methods.lookup import MethodLike, as_scheme
from harness.methods.program import name_notes
from harness.methods.scheme import Scheme


@dataclass(frozen=True)
class Audit:
    """What the order conditions say about a method as it is written.

    `accurate_digits` is None where they hold exactly. It is measured against the intended orders, which are
    those of the method with its wrong entries mended. Every rooted tree is checked up to `checked_order`,
    and a sample of them beyond. `notes` are remarks that are not faults.
    """

    method: str
    stages: int
    order: int
    embedded_order: int | None
    accurate_digits: int | None
    faults: tuple[str, ...]
    intended_order: int
    intended_embedded_order: int | None
    checked_order: int
    notes: tuple[str, ...]
    _findings: Findings = field(repr=False, compare=False)

    @cached_property
    def repaired(self) -> Scheme | None:
        """The method with its faults mended. None if it has none, or if one of them cannot be mended."""
        mended = self._findings.mended
        if not self.faults or self._findings.unexplained:
            return None
        scheme = projected(mended) if accuracy_fault(mended) else mended.scheme
        return scheme and with_row_sums(scheme).renamed(f"{self.method} (repaired)")

    @property
    def answer(self) -> str:
        """The verdict in one sentence."""

        def orders(order: int, embedded: int | None) -> str:
            return f"order {order}" + ("" if embedded is None else f" with embedded order {embedded}")

        written = orders(self.order, self.embedded_order)
        if not self.faults:
            digits = "exactly" if self.accurate_digits is None else f"to {self.accurate_digits} digits"
            return f"No faults: {self.method} meets the conditions of {written} {digits}."
        intended = orders(self.intended_order, self.intended_embedded_order)
        count = "1 fault" if len(self.faults) == 1 else f"{len(self.faults)} faults"
        if intended == written:
            return f"{self.method} has {written}, and {count}."
        return f"{self.method} has {count}: it has {written} as written, and {intended} when mended."

    def __str__(self) -> str:
        names = name_notes(re.findall(r"\w+#\d+", " ".join(self.faults)))
        notes = (f"Note: {note}" for note in (*self.notes, *names))
        return "\n".join([self.answer, *(f"Fault: {fault}" for fault in self.faults), *notes])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in str(self).split("\n"))

    def to_dict(self) -> dict[str, Any]:
        """What `harness audit --json` prints."""
        return {
            name: getattr(self, name)
            for name in (*self.__dataclass_fields__, "answer")
            if name != "_findings"
        }


def audit(method: MethodLike, order: int | None = None) -> Audit:
    """Check a method's order conditions, its nodes, and how accurate its coefficients are.

    It is a fault to fall short of `order`, which by default is the one that the method's file states.

    >>> found = audit({"A": [["1/2"], [0, "1/2"], [0, 0, 1]], "b": ["1/6", "1/3", "1/3", "1/9"]})
    >>> found.order, found.intended_order, found.faults[0].split(". ")[0]
    (0, 4, 'b[4] (b[3] counting from 0) is 1/9 and should probably be 1/6')
    >>> audit(found.repaired).faults
    ()
    """
    scheme = as_scheme(method)
    sample = sampled(scheme, bits_for(scheme))
    findings = examine(sample, quick=False)
    mended = findings.mended
    intended = mended.orders
    if (expected := order or scheme.stated_order or 0) > (found := max(intended[0], 0)):
        short = (
            f"It should have order {expected}, but fails the conditions of order {found + 1}, and no single "
            "entry explains that. Look for an entry in the wrong row or column."
        )
        findings = replace(findings, faults=(*findings.faults, short), unexplained=True)
    # Wrong nodes aside, a change to the method changes its conditions.
    same = with_row_sums(mended.scheme) == with_row_sums(scheme) if findings.faults else True
    written = mended if same else sampled(scheme, sample.bits, max(intended))
    return Audit(
        method=scheme.name,
        stages=scheme.method_stages,
        order=max(written.orders[0], 0),
        embedded_order=max(written.orders[1], 0) if scheme.has_estimator else None,
        accurate_digits=digits_of(written.error([max(p, 1) for p in intended])),
        faults=findings.faults,
        intended_order=max(intended[0], 0),
        intended_embedded_order=max(intended[1], 0) if scheme.has_estimator else None,
        checked_order=mended.checked,
        notes=_notes(findings),
        _findings=findings,
    )


def _notes(findings: Findings) -> tuple[str, ...]:
    mended, notes = findings.mended, []
    orders, checked = mended.orders, mended.checked
    printed = math.floor(1 - math.log10(mended.rounding)) if mended.rounding else None
    digits = digits_of(mended.error(orders))
    if printed and digits and digits < printed - 2:
        notes.append(f"About {printed} digits are printed, but only {digits} are accurate.")
    if digits is not None and digits <= 5:
        notes.append(
            "With so few digits, a small error constant looks like rounding: the orders are uncertain."
        )
    if max(orders) > checked > 0:
        notes.append(f"Past order {checked}, {mended.width} trees of each order were checked, not all.")
    if len(orders) > 1 and orders[1] > orders[0] > 0:
        notes.append("The embedded weights have the higher order, and are not the ones propagated.")
    if mended.scheme.stages > MAX_SEARCHED_STAGES and findings.faults:
        notes.append(f"A mistyped entry is sought only in methods of up to {MAX_SEARCHED_STAGES} stages.")
    return tuple(notes)


@lru_cache(maxsize=256)
def quick_faults(scheme: Scheme) -> tuple[str, ...]:
    """The faults that a check of some milliseconds finds, for a warning before a run.

    A large method is examined only if a sum of its weights, a weight of u or a node is off.
    """
    if scheme.stages > MAX_QUICK_STAGES and _sums_hold(scheme):
        return ()
    return examine(sampled(scheme, FEWEST_BITS), quick=True).faults


def _sums_hold(scheme: Scheme) -> bool:
    program = scheme.program
    values = program.values
    pairs: list[tuple[Exact, Exact | int]] = [(values[j].weight, 1) for j in program.arguments]
    pairs += [
        (values[j].time, values[m].c) for j, m in zip(program.evaluations, program.arguments, strict=True)
    ]
    for j in (program.result, *program.estimates):
        pairs += [(x, int(j == program.result)) for x in (values[j].weight, values[j].c)]
    return all(x == right or abs(x - right) < Fraction(FLOAT_ERROR) for x, right in pairs)
