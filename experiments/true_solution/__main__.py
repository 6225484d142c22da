"""Run both checks, or the one named: `python -m experiments.true_solution pulses`."""

import sys

from experiments.true_solution import pulses, stiff

PARTS = {"pulses": pulses, "stiff": stiff}


def main(names: list[str]) -> int:
    if unknown := set(names) - PARTS.keys():
        print(f"There is no check {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.", file=sys.stderr)
        return 2
    passed = [PARTS[name].report() for name in names or PARTS]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
