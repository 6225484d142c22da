"""Equations that played no part in developing the model. Each gives f, the end time and y0.

They are textbook models, with parameters chosen here so that a run takes at most a few hundred steps.
"""

from typing import Any

import numpy as np

from experiments.validation.equations.development import Equation, second_difference


def pendulum() -> Equation:
    return lambda t, y: [y[1], -0.05 * y[1] - 9.81 * np.sin(y[0])], 6, [2.0, 0.0]


def seir() -> Equation:
    def f(t: float, y: Any) -> Any:
        infections = 0.6 * y[0] * y[2] / 1e4
        return [-infections, infections - y[1] / 4, y[1] / 4 - y[2] / 7, y[2] / 7]

    return f, 60, [9990.0, 0.0, 10.0, 0.0]


def fitzhugh_nagumo() -> Equation:
    return lambda t, y: [y[0] - y[0] ** 3 / 3 - y[1] + 0.5, 0.08 * (y[0] + 0.7 - 0.8 * y[1])], 30, [-1.0, 1.0]


def rossler() -> Equation:
    return lambda t, y: [-y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - 5.7)], 15, [1.0, -3.0, 0.1]


def brusselator() -> Equation:
    return lambda t, y: [1 + y[0] ** 2 * y[1] - 4 * y[0], 3 * y[0] - y[0] ** 2 * y[1]], 10, [1.5, 3.0]


def mathieu() -> Equation:
    return lambda t, y: [y[1], -(1.1 - 0.6 * np.cos(2 * t)) * y[0]], 15, [1.0, 0.0]


def airy() -> Equation:
    return lambda t, y: [y[1], -t * y[0]], 9, [0.355, 0.259]


def rabi() -> Equation:
    def f(t: float, c: Any) -> Any:
        field = 0.8 * np.cos(1.9 * t)
        return [-1j * (c[0] + field * c[1]), -1j * (field * c[0] - c[1])]

    return f, 8, [1 + 0j, 0j]


def gompertz() -> Equation:
    return lambda t, y: [0.4 * y[0] * np.log(250 / y[0])], 12, [0.7]


def repressilator() -> Equation:
    return lambda t, y: [8 / (1 + y[i - 1] ** 3) - y[i] for i in range(3)], 14, [1.0, 2.0, 0.3]


def replicator() -> Equation:
    return lambda t, y: [y[i] * (y[i - 1] - 0.9 * y[i - 2]) for i in range(3)], 25, [0.6, 0.3, 0.1]


def swinging_spring() -> Equation:
    def f(t: float, y: Any) -> Any:
        tension = 30 * (1 - 1 / np.sqrt(y[0] ** 2 + y[1] ** 2))
        return [y[2], y[3], -tension * y[0], -tension * y[1] - 9.81]

    return f, 4, [0.3, -1.4, 0.0, 0.0]


def radiative_cooling() -> Equation:
    return lambda t, y: [-2.2e-12 * (y[0] ** 4 - 300.0**4)], 480, [1200.0]


def davis_skodje() -> Equation:
    def f(t: float, y: Any) -> Any:
        return [-y[0], -250 * y[1] + (249 * y[0] + 250 * y[0] ** 2) / (1 + y[0]) ** 2]

    return f, 3, [4.0, 0.3]


def stirred_tank() -> Equation:
    def f(t: float, y: Any) -> Any:
        rate = 0.12 * (1 - y[0]) * np.exp(y[1])
        return [rate - y[0], 10 * rate - 1.5 * y[1]]

    return f, 9, [0.0, 0.0]


def rectifier() -> Equation:
    def f(t: float, v: Any) -> Any:
        return [100 * np.log(1 + np.exp(4 * (2 * np.sin(2 * t) - v[0]))) - 0.7 * v[0]]

    return f, 7, [0.0]


def gray_scott(n: int) -> Equation:
    def f(t: float, y: Any) -> Any:
        u, v = y[: n // 2], y[n // 2 :]
        rate = u * v * v
        du = second_difference(u, 1.0, 1.0) - rate + 0.04 * (1 - u)
        return np.concatenate([du, 0.5 * second_difference(v) + rate - 0.1 * v])

    spot = np.exp(-(((np.arange(n // 2) - n / 5) / 5) ** 2))
    return f, 60, np.concatenate([1 - spot / 2, spot / 4])


def sine_gordon(n: int) -> Equation:
    def f(t: float, y: Any) -> Any:
        u = y[: n // 2]
        return np.concatenate([y[n // 2 :], 4 * second_difference(u, u[0], u[-1]) - np.sin(u)])

    x = np.clip((np.arange(n // 2) - n / 5) / 2, -30, 30)
    return f, 10, np.concatenate([4 * np.arctan(np.exp(x)), -0.6 / np.cosh(x)])


def lorenz96(n: int) -> Equation:
    def f(t: float, x: Any) -> Any:
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8

    return f, 1.5, 2 + 3 * np.sin(0.9 * np.arange(n) ** 1.1)


def porous_medium(n: int) -> Equation:
    return lambda t, u: 30 * second_difference(u * u, 0.04, 0.04), 2, 0.2 + np.sin(np.arange(n) / 9) ** 2


def car_following(n: int) -> Equation:
    def f(t: float, y: Any) -> Any:
        gap, speed = y[: n // 2], y[n // 2 :]
        return np.concatenate([np.roll(speed, -1) - speed, 1.5 * (2 * gap**2 / (4 + gap**2) - speed)])

    return f, 30, np.concatenate([2 + 0.5 * np.sin(0.7 * np.arange(n // 2)), np.ones(n // 2)])


def becker_doring(n: int) -> Equation:
    def f(t: float, c: Any) -> Any:
        flux = c[0] * c[:-1] - 0.4 * c[1:]
        return np.concatenate([[-flux[0] - flux.sum()], flux[:-1] - flux[1:], flux[-1:]])

    return f, 15, 2 * np.exp(-0.9 * np.minimum(np.arange(n), 20))


SMALL = (
    *(pendulum, seir, fitzhugh_nagumo, rossler, brusselator, mathieu, airy, rabi, gompertz),
    *(repressilator, replicator, swinging_spring, radiative_cooling),
)
STIFF = (davis_skodje, stirred_tank, rectifier)
LARGE = (gray_scott, sine_gordon, lorenz96, porous_medium, car_following, becker_doring)
