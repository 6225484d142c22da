"""The equations that the faults are planted in. All are analytic, so that complex steps give Jacobians."""

from typing import Any, NamedTuple

import numpy as np

from experiments.diagnosis.systems import SMOOTH, System, lorenz


class Equations(NamedTuple):
    regular: tuple[System, ...]
    chaotic: tuple[System, ...]


DEVELOPMENT = Equations(SMOOTH, (System("Lorenz", lorenz, [-0.27, 0.27, 0.9], 600),))


def _neuron(_t: Any, y: Any) -> Any:
    return [y[0] - y[0] ** 3 / 3 - y[1] + 0.5, 0.08 * (y[0] + 0.7 - 0.8 * y[1])]


def _repressilator(_t: Any, y: Any) -> Any:
    return 4 / (1 + np.roll(y, 1) ** 3) - y


def _phases(_t: Any, y: Any) -> Any:
    return np.linspace(-0.3, 0.4, len(y)) + np.sin(y[None, :] - y[:, None]).mean(axis=1) / 2


def _lattice(_t: Any, y: Any) -> Any:
    force = np.exp(np.roll(y[:3], 1) - y[:3])
    return np.concatenate([y[3:], force - np.roll(force, -1)])


def _front(_t: Any, y: Any) -> Any:
    return np.diff(np.concatenate([[1.0], y, y[-1:]]), 2) / 2 + y * (1 - y)


def _reactor(_t: Any, y: Any) -> Any:
    rate = 0.08 * (1 - y[0]) * np.exp(y[1] / (1 + y[1] / 20))
    return [rate - y[0], 8 * rate - 1.3 * y[1]]


def _glider(_t: Any, y: Any) -> Any:
    return [-np.sin(y[1]) - 0.1 * y[0] ** 2, y[0] - np.cos(y[1]) / y[0]]


# These were written before the engine was first run, and played no part in setting any threshold.
HELD_OUT = Equations(
    (
        System("epidemic", lambda t, y: [-y[0] * y[1], y[0] * y[1] - 0.3 * y[1]], [0.95, 0.05], 20),
        System("FitzHugh–Nagumo", _neuron, [-1.0, 1.0], 30),
        System("repressilator", _repressilator, [1.0, 2.0, 0.5], 15),
        System("Kuramoto", _phases, [0.5, 1.0, 2.0, -1.0, -2.0], 12),
        System("Toda lattice", _lattice, [0.5, -0.4, 0.2, 0.3, -0.5, 0.2], 10),
        System("Fisher front", _front, [0.8, 0.6, 0.4, 0.3, 0.2, 0.1, 0.1, 0.1], 6),
        System("stirred reactor", _reactor, [0.3, 1.0], 8),
        System("glider", _glider, [1.4, 0.3], 12),
        System("enzyme", lambda t, y: [0.4 - y[0] / (0.5 + y[0]), y[0] / (0.5 + y[0]) - y[1]], [2.0, 0.2], 8),
        System(
            "Mathieu",
            lambda t, y: [y[1], -(2 + 0.4 * np.cos(2 * t)) * y[0]],
            [1.0, 0.2],
            12,
            autonomous=False,
        ),
        System(
            "rectifier",
            lambda t, y: [np.exp(2 * (np.sin(t) - y[0])) / 4 - y[0] / 3],
            [0.4],
            14,
            autonomous=False,
        ),
        System("Bessel", lambda t, y: [y[1], -y[1] / (t + 1) - y[0]], [1.0, -0.3], 15, autonomous=False),
    ),
    (
        System(
            "Rössler",
            lambda t, y: [-y[1] - y[2], y[0] + 0.38 * y[1], 0.03 + y[2] * (10 * y[0] - 4.82)],
            [0.1, 0.5, 0.05],
            450,
        ),
        System("Sprott B", lambda t, y: [y[1] * y[2], y[0] - y[1], 1 - y[0] * y[1]], [0.5, 0.4, 0.3], 300),
        System(
            "driven Duffing",
            lambda t, y: [y[1], y[0] - y[0] ** 3 - 0.2 * y[1] + 0.3 * np.cos(t)],
            [1.0, 0.1],
            300,
            autonomous=False,
        ),
    ),
)
