"""Equations that the model was developed on, beside the catalogue's. Each gives f, the end time and y0."""

from typing import Any

import numpy as np

Equation = tuple[Any, float, Any]


def second_difference(u: Any, left: Any = 0.0, right: Any = 0.0) -> Any:
    """u[i−1] − 2u[i] + u[i+1], with the given values beyond the ends."""
    padded = np.concatenate([[left], u, [right]])
    return padded[:-2] - 2 * u + padded[2:]


def kaps() -> Equation:
    return lambda t, y: [-1002 * y[0] + 1000 * y[1] ** 2, y[0] - y[1] - y[1] ** 2], 2, [1.0, 1.0]


def stiff_tracking() -> Equation:
    return lambda t, y: [-400 * (y[0] - np.cos(t))], 3, [0.0]


def short_robertson() -> Equation:
    def f(t: float, y: Any) -> Any:
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    return f, 0.5, [1.0, 0.0, 0.0]


def enzyme() -> Equation:
    def f(t: float, y: Any) -> Any:
        binding = 120 * y[0] * (0.1 - y[1]) - 40 * y[1]
        return [-binding, binding - 5 * y[1], 5 * y[1]]

    return f, 4, [2.0, 0.0, 0.0]


def flame() -> Equation:
    return lambda t, y: [y[0] ** 2 - y[0] ** 3], 400, [0.01]


def dc_motor() -> Equation:
    def f(t: float, y: Any) -> Any:
        return [(12 * np.sin(3 * t) - 2 * y[0] - 0.1 * y[1]) / 0.005, 10 * y[0] - 0.3 * y[1]]

    return f, 2, [0.0, 0.0]


def fisher(n: int) -> Equation:
    x = np.linspace(-1, 1, n) * n / 8
    return lambda t, u: 16 * second_difference(u, u[0], u[-1]) + u * (1 - u), 4, 1 / (1 + np.exp(x))


def reaction_diffusion(n: int) -> Equation:
    x = np.arange(1, n + 1) / (n + 1)
    return lambda t, u: 200 * second_difference(u) + u * (1 - u), 1, np.sin(np.pi * x)


def burgers(n: int) -> Equation:
    def f(t: float, u: Any) -> Any:
        ahead, behind = np.roll(u, -1), np.roll(u, 1)
        return -0.25 * (ahead**2 - behind**2) + 0.3 * (ahead - 2 * u + behind)

    return f, 30, 0.5 + np.sin(2 * np.pi * np.arange(n) / n)


def fpu_chain(n: int) -> Equation:
    def f(t: float, y: Any) -> Any:
        stretch = np.diff(np.concatenate([[0.0], y[: n // 2], [0.0]]))
        return np.concatenate([y[n // 2 :], np.diff(stretch + 0.25 * stretch**2)])

    return f, 20, np.concatenate([np.sin(0.3 * np.arange(n // 2)), np.zeros(n // 2)])


def inflow(n: int) -> Equation:
    def f(t: float, u: Any) -> Any:
        return np.concatenate([[np.sin(0.3 * t)], u[:-1]]) - u

    return f, 50, np.exp(-(((np.arange(n) - 10) / 4) ** 2))


SMALL = ()
STIFF = (kaps, stiff_tracking, short_robertson, enzyme, flame, dc_motor)
LARGE = (fisher, reaction_diffusion, burgers, fpu_chain, inflow)
