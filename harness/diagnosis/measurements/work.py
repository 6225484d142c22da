"""The nominal cost of a step. Work limits are stated in it, so that every machine gives the same answer."""

from functools import lru_cache

from harness.arithmetic.base import Arithmetic
from harness.arithmetic.systems import Hardware
from harness.integration.stepper import MAX_UNROLLED_SIZE
from harness.methods.cost import cost_of
from harness.methods.scheme import Scheme
from harness.problems.problem import Problem

# Rough timings in seconds: a step's overhead; an operation on a float, an MPFR number, an array, an entry.
_STEP, _HARDWARE, _SOFTWARE, _ARRAY, _ENTRY = 5e-5, 5e-8, 4e-7, 1e-6, 1e-9
_OPERATIONS_PER_COMPONENT_OF_F = 8
# An implicit step iterates a few times, and solves a linear system each time.
_IMPLICIT = 8
# f may cost far more than its size suggests, so a solve also ends at this multiple of its nominal time.
CPU_ALLOWANCE = 6


@lru_cache(maxsize=64)
def _operations(scheme: Scheme) -> int:
    return cost_of(scheme.program).operations + _OPERATIONS_PER_COMPONENT_OF_F * scheme.stages


def step_seconds(scheme: Scheme, problem: Problem, arithmetic: Arithmetic) -> float:
    """The nominal time of one step."""
    each = _HARDWARE * problem.size if problem.size <= MAX_UNROLLED_SIZE else _ARRAY + _ENTRY * problem.size
    each = each if isinstance(arithmetic, Hardware) else _SOFTWARE * problem.size
    return (_STEP + each * _operations(scheme)) * (_IMPLICIT if scheme.is_implicit else 1)
