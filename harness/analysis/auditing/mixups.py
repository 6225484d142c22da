"""The search for one wrong name in a step function, such as k1 for k2, that lowers its order."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from harness.analysis.auditing.residuals import Residuals, sampled
from harness.errors import InputError
from harness.methods.expression import Expr, Name, Operand, Product, Quotient, Slope, Sum
from harness.methods.program import Line
from harness.methods.scheme import Scheme

# The highest order of an explicit method of 0, 1, 2, ... stages (Hairer, Nørsett and Wanner, section II.5).
# Every candidate costs a check of the order conditions, so larger methods are not searched.
_HIGHEST_ORDER = (0, 1, 2, 3, 4, 4, 5, 6)
_MOST_CANDIDATES = 400


@dataclass(frozen=True, eq=False)
class Mixup:
    """The line at `place` reads `old`, and with `new` the method has the residuals `mended`."""

    place: str
    old: str
    new: str
    mended: Residuals


def find_mixups(written: Residuals) -> list[Mixup]:
    """The changes of one name that raise the orders most. Only a traced step function is searched."""
    scheme, orders = written.scheme, written.orders
    if not any(scheme.sources) or scheme.stages >= len(_HIGHEST_ORDER):
        return []
    if orders[0] >= _HIGHEST_ORDER[scheme.stages] and min(orders) >= orders[0] - 1:
        return []
    found: list[Mixup] = []
    for _, (place, old, new, candidate) in zip(range(_MOST_CANDIDATES), _candidates(scheme), strict=False):
        mended = sampled(candidate, written.bits)
        if mended.orders != orders and all(q >= p for p, q in zip(orders, mended.orders, strict=True)):
            found.append(Mixup(place, old, new, mended))
    best = max((sum(each.mended.orders) for each in found), default=0)
    distinct = {(each.place, each.old, each.new): each for each in found if sum(each.mended.orders) == best}
    return list(distinct.values())


def mixup_fault(written: Residuals, mixups: Sequence[Mixup]) -> str:
    """The fault in words. The first of the changes is taken, and the others are named."""
    first, *rivals = mixups
    sentences = [
        f"The line that sets {first.place} reads {first.old} where it should probably read {first.new}."
    ]
    for name, p, q in zip(("order", "embedded order"), written.orders, first.mended.orders, strict=False):
        if q > p:
            sentences.append(f"The change raises the {name} from {max(p, 0)} to {q}.")
    sentences += [f"{each.new} for {each.old} in {each.place} would do as well." for each in rivals]
    return " ".join(sentences)


def _candidates(scheme: Scheme) -> Iterator[tuple[str, str, str, Scheme]]:
    """Each scheme with one name replaced by an earlier one of its kind: a slope, a state or an increment."""
    program, lines = scheme.program, scheme.lines
    kinds = {"u": (False, True)}
    for position, (line, index) in enumerate(zip(lines, program.lines, strict=True)):
        value = program.values[index]
        for old, new, expr in _renamings(line.expr, kinds):
            changed = (*lines[:position], Line(line.name, expr), *lines[position + 1 :])
            with suppress(InputError):
                candidate = Scheme(scheme.name, changed, scheme.sources)
                if candidate.stages == scheme.stages and not _shares_estimate(candidate):
                    yield value.place, old, new, candidate
        kinds[line.name] = value.is_slope, abs(float(value.weight)) > 1 / 2


def _shares_estimate(scheme: Scheme) -> bool:
    """An estimate that cancels to zero gives the embedded method the full order, and mends nothing."""
    error = scheme.program.error
    return error is not None and not scheme.program.values[error].terms


def _renamings(node: Operand, kinds: Mapping[str, tuple[bool, bool]]) -> Iterator[tuple[str, str, Expr]]:
    if isinstance(node, Name | Slope):
        old = node.name if isinstance(node, Name) else node.of
        for new in [name for name, kind in kinds.items() if name != old and kind == kinds.get(old)]:
            yield old, new, Name(new) if isinstance(node, Name) else replace(node, of=new)
    elif isinstance(node, Sum):
        for k, (minus, term) in enumerate(node.terms):
            for old, new, expr in _renamings(term, kinds):
                yield old, new, Sum((*node.terms[:k], (minus, expr), *node.terms[k + 1 :]))
    elif isinstance(node, Product | Quotient):
        yield from ((old, new, replace(node, left=expr)) for old, new, expr in _renamings(node.left, kinds))
        if isinstance(node, Product):
            yield from ((a, b, replace(node, right=expr)) for a, b, expr in _renamings(node.right, kinds))
