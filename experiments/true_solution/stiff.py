"""The true solutions of four stiff problems beside the published ones."""

import time

import numpy as np

import harness

# The reference values at the end of each span, in the test sets of Hairer and Wanner and of Bari.
PUBLISHED = {
    "robertson": "2.083340149701255e-8 8.333360770334713e-14 0.9999999791665050",
    "oregonator": "1.000814870318523 1228.178521549917 132.0554942846706",
    "hires": """7.371312573325668e-4 1.442485726316185e-4 5.888729740967575e-5 1.175651343283149e-3
        2.386356198831331e-3 6.238968252742796e-3 2.849998395185769e-3 2.850001604814231e-3""",
    "van-der-pol:mu=1000,t_end=2000": "1.706167732170469 -8.928097010248125e-4",
}


def report() -> bool:
    """Print the digits of agreement in each component's own value, and say whether all have ten."""
    least = np.inf
    for spec, printed in PUBLISHED.items():
        problem, published = harness.problem(spec), np.array(printed.split(), dtype=float)
        for digits, seconds in ((12, None), (18, 60)):
            start = time.process_time()
            found = harness.true_values(problem, [problem.t_span[1]], digits=digits, seconds=seconds)
            elapsed = time.process_time() - start
            agreed = -np.log10(abs(found.error_of(published)[0] / published))
            own = -np.log10((found.uncertainty[0] / abs(published)).max())
            print(
                f"{spec}, {digits} digits asked: {own:.1f} known by {found.method} in {elapsed:.1f} s; "
                f"the published values have {agreed.min():.1f} to {agreed.max():.1f}. {found.reason}"
            )
            least = np.minimum(least, agreed.min())
        print("   ", *(f"{value:.19e}" for value in found.values[0]), flush=True)
    return bool(least >= 10)
