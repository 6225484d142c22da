"""A scheme's faults in words. Each is mended before the next is sought, since one can hide another."""

from dataclasses import dataclass, replace
from fractions import Fraction

from harness.analysis.auditing.mixups import find_mixups, mixup_fault
from harness.analysis.auditing.nodes import Node, wrong_nodes
from harness.analysis.auditing.residuals import FLOAT_ERROR, Residuals, completed, digits_of, sampled
from harness.analysis.auditing.slots import entry_name, with_row_sums, with_tableau
from harness.analysis.auditing.typos import Typo, find_typo
from harness.analysis.auditing.values import brief, rounding_of, spelled
from harness.arithmetic.exact import Exact
from harness.methods.scheme import Scheme
from harness.methods.tableau import tableau_of

# The search for a typo takes time in proportion to the fourth power of the stages.
MAX_SEARCHED_STAGES, MAX_QUICK_STAGES = 100, 40
# Each further typo costs a search, and a table with more than three is better typed again.
_MOST_TYPOS = 3
_MOST_NODES_LISTED = 5
# A sum of error weights this near 1 is that of b̂: no typo comes so close by chance.
_NEARLY = Fraction(1, 10)


@dataclass(frozen=True)
class Findings:
    """The faults, and the residuals once the wrong entries and nodes are mended. Short decimals are not."""

    faults: tuple[str, ...]
    mended: Residuals
    # Whether a fault is left that no change was found for.
    unexplained: bool


def examine(written: Residuals, *, quick: bool) -> Findings:
    """A quick examination keeps to the sample of trees, and seeks typos only in smaller methods."""
    faults, current = [], written
    for _ in range(_MOST_TYPOS):
        searched = current.scheme.stages <= (MAX_QUICK_STAGES if quick else MAX_SEARCHED_STAGES)
        if mixups := find_mixups(current):
            faults.append(mixup_fault(current, mixups))
            current = mixups[0].mended
            continue
        typo, scaled = find_typo(current) if searched else None, _with_weights_scaled(current)
        if scaled and scaled.orders[0] > (typo.mended.orders[0] if typo else 1):
            faults.append(_scale_fault(current.scheme, scaled.orders[0]))
            current = scaled
        elif typo:
            faults.append(_typo_fault(current, typo))
            current = typo.mended
        elif swapped := _with_weights_swapped(current):
            faults.append(_swap_fault(current.scheme))
            current = swapped
        else:
            break
    if not quick:
        current = completed(current, max(current.orders))
    left = _inconsistencies(current)
    nodes = wrong_nodes(current)
    faults += [*left, *(_node_fault(node, current.orders[0]) for node in nodes[:_MOST_NODES_LISTED])]
    if len(nodes) > _MOST_NODES_LISTED:
        faults.append(f"{len(nodes) - _MOST_NODES_LISTED} more nodes differ from their rows' sums.")
    if nodes:
        current = replace(current, scheme=with_row_sums(current.scheme))
    return Findings((*faults, *accuracy_fault(current)), current, bool(left))


def accuracy_fault(mended: Residuals) -> tuple[str, ...]:
    """Coefficients that are less accurate than float64."""
    if (error := mended.error(mended.orders)) <= FLOAT_ERROR:
        return ()
    # Large weights that cancel make the miss far larger than the coefficients' relative error.
    miss = abs(mended.stacked(mended.orders, "residual")).max()
    return (
        f"The coefficients are accurate to only about {digits_of(error)} digits: the order conditions miss "
        f"by up to {float(miss):.1g}. The error of a solve can level off near that size, whatever the step.",
    )


def _typo_fault(written: Residuals, typo: Typo) -> str:
    def change(typo: Typo) -> tuple[str, str]:
        shown = (1 / a if typo.slot.divides and a != 0 else a for a in (typo.slot.value, typo.value))
        old, new = map(spelled, shown)
        return old, new

    old, new = change(typo)
    sentences = [f"{typo.slot.place} is {old} and should probably be {new}."]
    s = written.scheme.stages
    if typo.slot.entries and typo.slot.entries[0][0] == s + 1:
        j = typo.slot.entries[0][1]
        b = tableau_of(written.scheme).b[j]
        old, new = spelled(b - typo.slot.value), spelled(b - typo.value)
        sentences.append(f"In terms of embedded weights, bhat[{j + 1}] is {old} and should be {new}.")
    sentences += _sums(written.scheme, typo.mended.scheme)
    before, after = written.orders, typo.mended.orders
    for name, p, q in zip(("order", "embedded order", "coarse order"), before, after, strict=False):
        if q > p:
            sentences.append(f"The change raises the {name} from {max(p, 0)} to {q}.")
    if before == after:
        digits = digits_of(written.error(before))
        sentences.append(f"As written, the order conditions hold to only {digits} digits.")
    sentences += [f"{rival.slot.place} as {change(rival)[1]} would do as well." for rival in typo.rivals]
    return " ".join(sentences)


def _totals(scheme: Scheme) -> list[tuple[str, Exact, int]]:
    """Each set of weights, its sum, and what that should be."""
    program = scheme.program
    named = zip(
        ("weights b", "error weights", "coarse error weights"),
        (program.result, *program.estimates),
        strict=False,
    )
    return [(name, program.values[j].c, int(j == program.result)) for name, j in named]


def _sums(scheme: Scheme, mended: Scheme) -> list[str]:
    pairs = zip(_totals(scheme), _totals(mended), strict=True)
    return [_sum_sentence(*old) for old, new in pairs if abs(old[1] - old[2]) > 100 * abs(new[1] - new[2])]


def _sum_sentence(name: str, total: Exact, right: int) -> str:
    return f"The {name} sum to {_near(total, right)}, not {right}."


def _near(value: Exact, right: int) -> str:
    if right and abs(value - right) < Fraction(1, 1000):
        return f"{right} {'-' if value < right else '+'} {brief(abs(value - right), 2)}"
    return brief(value, 2 if abs(value) < Fraction(1, 1000) else 5)


def _with_weights_scaled(written: Residuals) -> Residuals | None:
    """With b divided by its sum, if that is not 1. That mends a common divisor that was left out."""
    if written.orders[0] != 0 or (total := _totals(written.scheme)[0][1]) == 0:
        return None
    tableau = tableau_of(written.scheme)
    scaled = replace(tableau, b=tuple(b / total for b in tableau.b))
    return sampled(with_tableau(written.scheme, scaled), written.bits)


def _scale_fault(scheme: Scheme, order: int) -> str:
    result = scheme.program.values[scheme.program.result]
    place = f" in {result.place}" if result.source else ""
    return (
        f"{_sum_sentence(*_totals(scheme)[0])} All of them{place} should probably be divided by "
        f"{spelled(result.c)}. The change raises the order from 0 to {order}."
    )


def _with_weights_swapped(written: Residuals) -> Residuals | None:
    """With e and b̂ exchanged, if e sums to about 1. That mends a mix-up in either direction."""
    scheme = written.scheme
    error = scheme.program.error
    if error is None or abs(scheme.program.values[error].c - 1) > _NEARLY or written.orders[0] < 1:
        return None
    tableau = tableau_of(scheme)
    return sampled(with_tableau(scheme, replace(tableau, e=tableau.bhat)), written.bits)


def _swap_fault(scheme: Scheme) -> str:
    total = _totals(scheme)[0][1] - _totals(scheme)[1][1]
    shown = brief(total, 2) if abs(float(total)) > 1e-9 else "about 0"
    return (
        f"The embedded weights bhat sum to {shown}, not 1, so the error weights e = b - bhat "
        "sum to about 1, not 0. The error weights were probably entered as bhat, or bhat as the error "
        "weights: give the same numbers under the other name."
    )


def _inconsistencies(residuals: Residuals) -> list[str]:
    """What keeps a set of weights from order 1, and an estimate that is always zero."""
    program, orders = residuals.scheme.program, residuals.orders
    faults = []
    if min(orders) < 0:
        targets = [(j, 1) for j in (*program.arguments, program.result)] + [(j, 0) for j in program.estimates]
        misses = [abs(program.values[j].weight - right) for j, right in targets]
        least = max(misses) / 1000
        j, right = next(target for target, miss in zip(targets, misses, strict=True) if miss >= least)
        line = program.values[j]
        faults.append(f"The weight of u in {line.place} is {_near(line.weight, right)}, not {right}.")
    for k, total in enumerate(_totals(residuals.scheme)):
        if orders[k] == 0 and (k == 0 or orders[0] > 0):
            effect = "The estimate shrinks only like h." if k else "The method does not converge."
            faults.append(f"{_sum_sentence(*total)} {effect} No single entry was found that explains it.")
    if program.error is not None and not program.values[program.error].terms:
        faults.append("The error estimate is always zero: the embedded weights equal b.")
    return faults


def _node_fault(node: Node, order: int) -> str:
    stated, row_sum = (
        brief(a, 17) if node.error or rounding_of(a) else spelled(a) for a in (node.stated, node.row_sum)
    )
    name = entry_name("c", node.stage) + (f" at {node.source}" if node.source else "")
    # A wrong row would have spoilt the condition of order 2.
    effect = "Only an f that depends on t shows it." if order > 1 else "The row may be what is wrong."
    return (
        f"The node {name} is {stated}, but its row of A sums to "
        f"{row_sum}: they differ by {brief(abs(node.stated - node.row_sum))}. {effect}"
    )
