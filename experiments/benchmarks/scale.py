"""How time and memory grow with the steps and the unknowns, each run in a process of its own."""

from collections.abc import Iterator

from experiments.benchmarks.measuring import Figure, command

STEPS = 5000


def measure() -> Iterator[Figure]:
    short, long = (command("run", "euler-extrap-12", "detest-d2", "--steps", n) for n in (STEPS, 10 * STEPS))
    yield Figure(f"euler-extrap-12 on detest-d2 in {STEPS:,} steps: peak memory", short.megabytes, "MB")
    yield Figure("Its time", short.seconds, "s")
    yield Figure("At ten times the steps: peak memory", long.megabytes / short.megabytes, "times", most=1.2)
    yield Figure("At ten times the steps: time", long.seconds / short.seconds, "times", most=12)
    # Twenty stable steps of the same length in z on each grid.
    small, large = (
        command("run", "rkc2-18", f"heat:n={n},t_end=1000/{n * n}", "--steps", 20) for n in (10_000, 100_000)
    )
    yield Figure("rkc2-18 on heat:n=100000 in 20 steps: peak memory", large.megabytes, "MB", most=2000)
    yield Figure("Its time", large.seconds, "s")
    yield Figure("Its time against that of n=10000", large.seconds / small.seconds, "times")
    for flags in ((), ("--json",)):
        words = ("run", "dp54", "detest-d2", "--tol", "1e-6", *flags)
        yield Figure(f"harness {' '.join(words)}", min(command(*words).seconds for _ in range(3)), "s")
    yield Figure("harness --help", min(command("--help").seconds for _ in range(5)), "s", most=0.3)
