"""The cost of a prediction for a large system, against the run that it predicts."""

import time
from collections.abc import Iterator

import harness
from experiments.benchmarks.measuring import Figure
from experiments.validation import equations

# A reaction–diffusion equation whose steps stability limits, and a wave equation whose steps accuracy does.
_PROBLEMS = ("gray_scott/2000", "sine_gordon/2000")


def measure() -> Iterator[Figure]:
    # The first run loads the engine and the libraries.
    harness.run("dop853", equations.posed("gray_scott/50"), tol=1e-6).summary()
    for name in _PROBLEMS:
        start = time.process_time()
        run = harness.run("dop853", equations.posed(name), tol=1e-11)
        ran = time.process_time()
        if run.predicted_roundoff is None:
            raise SystemExit(f"Nothing is predicted for {name}.")
        share = (time.process_time() - ran) / (ran - start)
        yield Figure(f"`predicted_roundoff` of `dop853` on {name}", share, "times the run", most=1)
