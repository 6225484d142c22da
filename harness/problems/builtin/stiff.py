"""Stiff test problems, as in Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.10."""

import gmpy2

from harness.arithmetic.base import Arithmetic, Number, Rhs, State
from harness.arithmetic.exact import Exact
from harness.problems.builtin.definition import constants, pose, total
from harness.problems.problem import Problem


def robertson() -> Problem:
    """ROBER: three reactions, with the rate constants 0.04, 3e7 and 1e4."""

    def rhs(arithmetic: Arithmetic) -> Rhs:
        k1, k2, k3 = constants(arithmetic, "0.04", "3e7", "1e4")

        def f(t: Number, state: State) -> State:
            x, y, z = state
            reversible, irreversible = x * k1 - y * z * k3, y * y * k2
            return -reversible, reversible - irreversible, irreversible

        return f

    return pose("Robertson's stiff reaction", (1, 0, 0), rhs, t_end="1e11", invariants={"mass": total})


def oregonator() -> Problem:
    """OREGO: Field and Noyes's model of the Belousov-Zhabotinsky reaction."""

    def rhs(arithmetic: Arithmetic) -> Rhs:
        one, s, q, w = constants(arithmetic, 1, "77.27", "8.375e-6", "0.161")

        def f(t: Number, state: State) -> State:
            x, y, z = state
            return (y + x * (one - x * q - y)) * s, (z - (one + x) * y) / s, (x - z) * w

        return f

    return pose("Stiff oscillating reaction of Field and Noyes", (1, 2, 3), rhs, t_end=360)


def hires() -> Problem:
    """HIRES: Schäfer's model of how a plant responds to high irradiance."""

    def rhs(arithmetic: Arithmetic) -> Rhs:
        k1, k2, k3, k4, k5 = constants(arithmetic, "1.71", "0.43", "8.32", "0.69", "0.035")
        # The rates at which y2, y3, y5, y4 and y7 are used up: each is a sum of rate constants.
        out2, out3, out5, out4, out7 = constants(arithmetic, "8.75", "10.03", "1.745", "1.12", "1.81")
        binding, source = constants(arithmetic, 280, "0.0007")

        def f(t: Number, state: State) -> State:
            y1, y2, y3, y4, y5, y6, y7, y8 = state
            bound = y6 * y8 * binding
            net = bound - y7 * out7
            return (
                y2 * k2 - y1 * k1 + y3 * k3 + source,
                y1 * k1 - y2 * out2,
                y4 * k2 - y3 * out3 + y5 * k5,
                y2 * k3 + y3 * k1 - y4 * out4,
                y6 * k2 - y5 * out5 + y7 * k2,
                y4 * k4 - bound + y5 * k1 - y6 * k2 + y7 * k4,
                net,
                -net,
            )

        return f

    return pose(
        "Stiff plant physiology of eight reactants",
        (1, 0, 0, 0, 0, 0, 0, "0.0057"),
        rhs,
        t_end="321.8122",
        invariants={"enzyme": lambda arithmetic, y: y[6] + y[7]},
    )


def prothero_robinson(mu: Exact) -> Problem:
    """y' = -μ(y - sin t) + cos t (Prothero and Robinson, Math. Comp. 28, 1974), solved by sin t for any μ."""

    def rhs(arithmetic: Arithmetic) -> Rhs:
        sin, cos = arithmetic.function("sin"), arithmetic.function("cos")
        (rate,) = constants(arithmetic, mu)
        return lambda t, y: ((sin(t) - y[0]) * rate + cos(t),)

    description = "Prothero and Robinson's equation, of stiffness mu"
    return pose(description, [0], rhs, lambda wide, t: [gmpy2.sin(t)], t_end=10)
