"""The tape of any problem's f."""

import numpy as np

from harness.arithmetic.base import Number, State
from harness.problems.problem import Problem
from harness.shadow.tape.recording import TapeRecorder, Tracing
from harness.shadow.tape.tape import Tape


def tape_of(problem: Problem, t: Number, y: State, *, bits: int = 256, merge: bool = True) -> Tape | None:
    """The operations of f at (t, y). None for a black box, or if f fails there or takes too many.

    Args:
        bits: The precision in which branches are decided and constants are rounded.
        merge: Record equal expressions once. Otherwise each has its own step, and so its own source line.

    >>> from harness.problems.lookup import as_problem
    >>> tape = tape_of(as_problem(lambda t, y: [y[0] * y[0] - t], (0, 1), [1.0]), 0, [1.0])
    >>> [tape.steps[step] for step in tape.needed()]
    [('multiply', (1, 1)), ('subtract', (2, 0))]
    """
    if problem.black_box:
        return None
    arithmetic = Tracing(bits)
    with arithmetic.active():
        recorder = TapeRecorder([arithmetic.number(t), *arithmetic.numbers(y)], merge=merge)
        time, *state = recorder.inputs
        try:
            slope = problem.rhs(arithmetic)(
                time, np.fromiter(state, object) if problem.takes_array else state
            )
        except (
            Exception
        ):  # A problem built by hand may not accept nodes. Real failures recur in a plain call.
            recorder.recording = False
            return None
        return recorder.finish(slope)
