"""N-body problems: DETEST C5 and the Pleiades. The state is all positions, then all velocities."""

from collections.abc import Sequence
from itertools import combinations
from operator import mul, sub

from harness.arithmetic.base import Arithmetic, Number, Rhs, State
from harness.problems.builtin.definition import constants, euclidean_norm, exactly, pose, total
from harness.problems.problem import Problem

# Hull, Enright, Fellen and Sedgwick (1972). The Sun's mass includes the inner planets; a row is a planet,
# from Jupiter to Pluto.
_GRAVITY, _SUN = "2.95912208286", "1.00000597682"
_PLANETS = (
    "9.54786104043e-4",
    "2.85583733151e-4",
    "4.37273164546e-5",
    "5.17759138449e-5",
    "2.77777777778e-6",
)
_PLANETS_START = """
      3.42947415189     3.35386959711    1.35494901715
      6.64145542550     5.97156957878    2.18231499728
     11.2630437207     14.6952576794     6.27960525067
    -30.1552268759      1.65699966404    1.43785752721
    -21.1238353380     28.4465098142    15.3882659679

     -0.557160570446    0.505696783289   0.230578543901
     -0.415570776342    0.365682722812   0.169143213293
     -0.325325669158    0.189706021964   0.0877265322780
     -0.0240476254170  -0.287659532608  -0.117219543175
     -0.176860753121   -0.216393453025  -0.0148647893090
"""

# PLEI of Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.10. The rows are
# x, y, x' and y'; a column is a star.
_STARS = (1, 2, 3, 4, 5, 6, 7)
_STARS_START = """
    3   3  -1  -3      2  -2     2
    3  -3   2   0      0  -4     4
    0   0   0   0      0   1.75 -1.5
    0   0   0  -1.25   1   0     0
"""


def c5() -> Problem:
    """The five outer planets, in coordinates centred on the Sun."""
    return pose(
        "Five outer planets about the Sun",
        _PLANETS_START.split(),
        _planets_rhs,
        invariants={"energy": _planets_energy},
    )


def pleiades() -> Problem:
    """Seven stars in a plane, with several near collisions."""
    return pose(
        "Seven stars in a plane, with close encounters",
        _STARS_START.split(),
        _stars_rhs,
        t_end=3,
        invariants={"energy": _stars_energy, "angular_momentum": _stars_angular_momentum},
    )


def _planets_rhs(arithmetic: Arithmetic) -> Rhs:
    sqrt = arithmetic.function("sqrt")
    zero, sun, *planets = constants(
        arithmetic, *(exactly(_GRAVITY) * exactly(mass) for mass in (0, _SUN, *_PLANETS))
    )
    # The Sun is a sixth body, at the origin.
    bodies = [*planets, sun]
    pairs = [(i, j, bodies[i], bodies[j]) for i, j in combinations(range(len(bodies)), 2)]
    half = 3 * len(planets)

    def f(t: Number, state: State) -> State:
        x, y, z = ([*state[axis:half:3], zero] for axis in range(3))
        ax, ay, az = ([zero] * len(bodies) for _ in range(3))
        for i, j, mass_i, mass_j in pairs:
            dx, dy, dz = x[j] - x[i], y[j] - y[i], z[j] - z[i]
            r2 = dx * dx + dy * dy + dz * dz
            r3 = r2 * sqrt(r2)
            on_i, on_j = mass_j / r3, mass_i / r3
            ax[i], ay[i], az[i] = ax[i] + dx * on_i, ay[i] + dy * on_i, az[i] + dz * on_i
            ax[j], ay[j], az[j] = ax[j] - dx * on_j, ay[j] - dy * on_j, az[j] - dz * on_j
        return [*state[half:], *[a[i] - a[-1] for i in range(len(planets)) for a in (ax, ay, az)]]

    return f


def _stars_rhs(arithmetic: Arithmetic) -> Rhs:
    sqrt = arithmetic.function("sqrt")
    zero, *masses = constants(arithmetic, 0, *_STARS)
    n = len(masses)
    pairs = [(i, j, masses[i], masses[j]) for i, j in combinations(range(n), 2)]

    def f(t: Number, state: State) -> State:
        x, y = state[:n], state[n : 2 * n]
        ax, ay = [zero] * n, [zero] * n
        for i, j, mass_i, mass_j in pairs:
            dx, dy = x[j] - x[i], y[j] - y[i]
            r2 = dx * dx + dy * dy
            r3 = r2 * sqrt(r2)
            dx, dy = dx / r3, dy / r3
            ax[i], ay[i] = ax[i] + dx * mass_j, ay[i] + dy * mass_j
            ax[j], ay[j] = ax[j] - dx * mass_i, ay[j] - dy * mass_i
        return [*state[2 * n :], *ax, *ay]

    return f


def _planets_energy(arithmetic: Arithmetic, state: State) -> Number:
    gravity, zero, *masses = constants(arithmetic, _GRAVITY, 0, *_PLANETS, _SUN)
    half = len(state) // 2
    positions = [[*state[axis:half:3], zero] for axis in range(3)]
    velocities = []
    for axis in range(3):
        # Energy is conserved in the frame of the centre of mass, not in the Sun's.
        relative = [*state[half + axis :: 3], zero]
        centre = total(arithmetic, list(map(mul, relative, masses))) / total(arithmetic, masses)
        velocities.append([v - centre for v in relative])
    return _energy(arithmetic, gravity, masses, positions, velocities)


def _stars_energy(arithmetic: Arithmetic, state: State) -> Number:
    gravity, *masses = constants(arithmetic, 1, *_STARS)
    x, y, vx, vy = _star_rows(state)
    return _energy(arithmetic, gravity, masses, [x, y], [vx, vy])


def _stars_angular_momentum(arithmetic: Arithmetic, state: State) -> Number:
    stars = zip(constants(arithmetic, *_STARS), *_star_rows(state), strict=True)
    return total(arithmetic, [(x * vy - y * vx) * mass for mass, x, y, vx, vy in stars])


def _star_rows(state: State) -> list[State]:
    return [state[start : start + len(_STARS)] for start in range(0, len(state), len(_STARS))]


def _energy(
    arithmetic: Arithmetic,
    gravity: Number,
    masses: Sequence[Number],
    positions: list[State],
    velocities: list[State],
) -> Number:
    """Kinetic plus potential energy. Positions and velocities have a row for each axis."""
    kinetic = [v * v * mass for row in velocities for v, mass in zip(row, masses, strict=True)]
    bodies = zip(masses, zip(*positions, strict=True), strict=True)
    potential = [
        m * n / euclidean_norm(arithmetic, map(sub, p, q)) for (m, p), (n, q) in combinations(bodies, 2)
    ]
    return (
        total(arithmetic, kinetic) * constants(arithmetic, "1/2")[0] - total(arithmetic, potential) * gravity
    )
