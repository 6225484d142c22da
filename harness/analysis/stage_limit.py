"""The most stages that a stabilised method may take before its roundoff passes a tolerance."""

import math
import re
from bisect import bisect_right

from harness.arithmetic.base import default_state
from harness.arithmetic.formula import parse_exact
from harness.arithmetic.precision import working_arithmetic
from harness.errors import InputError, quoted
from harness.methods.families.stabilised import FAMILIES, coefficients
from harness.methods.lookup import as_scheme
from harness.text import split_options

# The residual allowed for a stage, in units of ε·max|u|. Adding its two small slope terms can lose up to
# ε/2 each, with the same sign in every stage. The other roundings vary in sign, and get as much again.
_RESIDUAL = 2
# Beyond this, Σ Q_j/s² falls by only about 1%. Holding it fixed errs on the safe side.
_MOST_SUMMED = 500
_NAME = re.compile(rf"({'|'.join(FAMILIES)})([12])(?:-(?:\d+|s))?")


@default_state()
def safe_stages(family: str, rtol: float, precision: str | int = "float64") -> int:
    """The largest s for which the roundoff of one step stays below `rtol` times max|u|, or 0 if none does.

    `family` is a name such as "rkl2" or "rkc2:damping=2/13", in its natural form; a size in it is ignored.
    The roundoff is estimated as 2ε·Σ_j Q_j(0), which grows like s². Rounding errors inside f are left out.

    >>> safe_stages("rkl2", 1e-4, "float32"), safe_stages("rkl2", 1e-4, "float16")
    (38, 0)
    """
    stem, _, form = str(family).lower().partition("@")
    if form not in ("", "natural") or not (match := _NAME.fullmatch(stem.partition(":")[0].strip())):
        raise InputError(
            f"A safe number of stages is known for rkc, rkl and rkg methods in their natural form, and "
            f"{quoted(str(family))} is not one. Try rkl2-20."
        )
    if not 0 < rtol < 1:
        raise InputError(f"rtol must lie between 0 and 1, not {rtol}.")
    kind, order = match[1], int(match[2])
    _, options = split_options(stem, "rkc2:damping=2/13")
    # The catalogue checks the options.
    as_scheme(f"{kind}{order}-2" + "".join(f":{key}={value}" for key, value in options.items()))
    damping = float(parse_exact(options.get("damping", "0")))

    def total(s: int) -> float:
        return _summed_gains(kind, order, s, damping)

    allowed = rtol / (_RESIDUAL * working_arithmetic(precision).eps)
    if (largest := total(_MOST_SUMMED)) <= allowed:
        return math.floor(_MOST_SUMMED * math.sqrt(allowed / largest))
    sizes = range(order, _MOST_SUMMED)
    count = bisect_right(sizes, allowed, key=total)
    return sizes[count - 1] if count else 0


def _summed_gains(kind: str, order: int, s: int, damping: float) -> float:
    """Σ |Q_j(0)| over all s lines, by Q_j = μ_(j+1) Q_(j+1) + ν_(j+2) Q_(j+2) in float64."""
    Q, from_next, total = 1.0, 0.0, 0.0
    for mu, nu, *_ in reversed([*coefficients(FAMILIES[kind], order, s, 1 + damping / s**2)]):
        total += abs(Q)
        Q, from_next = float(mu) * Q + from_next, float(nu) * Q
    return total
