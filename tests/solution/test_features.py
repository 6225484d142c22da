"""Switches, pulses, events and singularities: none is skipped, and each is placed."""

import math

import numpy as np
import pytest
from scipy.special import erf

import harness
from harness.solution.result import Event
from harness.solution.true_solution import true_values


def end_value(f, t_end, y0, **options):
    found = true_values(harness.problem(f, (0, t_end), y0), [t_end], **options)
    assert found.limit is None, found.reason
    return found


def test_a_square_pulse_is_located():
    found = end_value(lambda t, y: -y + 100 * (1 < t < 1.01), 2.0, [1.0], digits=14)
    exact = math.exp(-2) + 100 * math.exp(-1) * math.expm1(1.01 - 1)
    assert found.floats[0, 0] == pytest.approx(exact, rel=1e-15)
    assert [(switch.t, switch.jump) for switch in found.switches] == [(1.0, 100.0), (1.01, 100.0)]
    assert found.switches[0].site.file == __file__


C, W = 0.7317, 1e-6
# Each with its integral over [0, 2].
PULSES = {
    "abs": (lambda t: 1.0 * (abs(t - C) < W), 2 * W),
    "square of t": (lambda t: 1.0 * ((t - C) ** 2 < W * W), 2 * W),
    "where": (lambda t: np.where((t > C) & (t < C + W), 1.0, 0.0), W),
    "heaviside": (lambda t: np.heaviside(t - C, 0.5) - np.heaviside(t - C - W, 0.5), W),
    "triangle": (lambda t: max(0.0, 1 - abs(t - C) / W), W),
    "table": (lambda t: np.interp(t, [0, C - W, C, C + W, 2], [0, 0, 1, 0, 0]), W),
    "train": (lambda t: 1.0 * (t % 0.45 < W), 5 * W),
    "sine train": (lambda t: 1.0 * (np.sin(10 * t) > math.cos(1e-3)), 3 * 2e-4),
    "gaussian": (lambda t: np.exp(-(((t - C) / W) ** 2)), W * math.sqrt(math.pi)),
    "lorentzian squared": (lambda t: 1 / (1 + ((t - C) / W) ** 2) ** 2, W * math.pi / 2),
    "sech": (lambda t: 1 / np.cosh((t - C) / W) ** 2, 2 * W),
    "two tanh": (lambda t: np.tanh((t - C) / W) - np.tanh((t - C - 3 * W) / W), 6 * W),
    "two logistics": (lambda t: 1 / (1 + np.exp((t - C - W) / W)) - 1 / (1 + np.exp((t - C) / W)), W),
    "two erf": (lambda t: erf((t - C) / W) - erf((t - C - W) / W), 2 * W),
    "high power": (lambda t: np.cos(t - C) ** 1e8, math.sqrt(2e-8 * math.pi)),
}


@pytest.mark.parametrize("name", PULSES)
def test_no_way_of_writing_a_narrow_pulse_hides_it(name):
    pulse, area = PULSES[name]
    found = end_value(lambda t, y: [pulse(t) / area], 2.0, [1.0], digits=9)
    assert found.floats[0, 0] == pytest.approx(2, rel=1e-7)


@pytest.mark.parametrize("name", ["square of t", "gaussian"])
def test_a_pulse_in_the_state_is_found_too(name):
    pulse, area = PULSES[name]
    found = end_value(lambda t, y: [y[0], y[0] * pulse(y[0]) / area], 2.0, [0.2, 1.0], digits=9)
    assert found.floats[0, 1] == pytest.approx(2, rel=1e-7)


def test_a_smooth_pulse_is_reported_with_its_place():
    (pulse,) = end_value(lambda t, y: [PULSES["gaussian"][0](t)], 2.0, [1.0]).pulses
    assert abs(pulse.start - C) < 20 * W


def test_a_switch_on_the_state_is_crossed_each_time():
    # y'' = -sign(y): arcs of parabolas with the period 4√2.
    found = end_value(lambda t, y: [y[1], -np.sign(y[0])], 8 * math.sqrt(2), [1.0, 0.0])
    assert [switch.t for switch in found.switches] == pytest.approx(
        math.sqrt(2) * np.array([1, 3, 5, 7]), rel=1e-13
    )
    assert found.floats[0] == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("f", "y0", "expected"),
    [
        (lambda t, y: [np.sqrt(abs(t - 1))], [0.0], 4 / 3),
        (lambda t, y: [np.sqrt(t)], [0.0], 4 * math.sqrt(2) / 3),
        (lambda t, y: [1.0 * (t > 0)], [0.0], 2.0),
        (lambda t, y: [-np.sqrt(max(y[0], 0.0)) * 2], [1.0], 0.0),
        (lambda t, y: [y[1], y[2], 1 + 0 * abs(y[0])], [0.0, 0.0, 0.0], 4 / 3),
        (lambda t, y: [np.sin(t - 0.7) / (t - 0.7)], [0.0], 0.6812222391166114 + 1.1839580090760632),
    ],
)
def test_a_point_where_f_is_not_smooth_is_no_end(f, y0, expected):
    assert end_value(f, 2.0, y0, digits=9).floats[0, 0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("f", "y0", "t_end", "t", "kind"),
    [
        (lambda t, y: 1 / (1 - y), 0.0, 0.6, 0.5, "infinite-slope"),
        (lambda t, y: 1 / (1 - y), 0.0, 2.0, 0.5, "infinite-slope"),
        (lambda t, y: -1 / np.sqrt(y), 1.0, 2.0, 2 / 3, "infinite-slope"),
        (lambda t, y: 2 * y * y - y, 0.51, 10.0, math.log(51), "blow-up"),
        (lambda t, y: np.exp(y), 0.0, 2.0, 1.0, "blow-up"),
        (lambda t, y: y * y, -1.0, -2.0, -1.0, "blow-up"),
        (lambda t, y: [1 / (1 - t)], 0.0, 2.0, 1.0, "blow-up"),
        (lambda t, y: [np.sqrt(1 - t)], 0.0, 2.0, 1.0, "leaves-domain"),
        (lambda t, y: [1.0 if t == 0 else np.nan], 0.0, 1.0, 0.0, "leaves-domain"),
        (lambda t, y: -np.sign(y), 1.0, 2.0, 1.0, "sliding"),
    ],
)
def test_a_singularity_is_placed_where_the_true_solution_ends(f, y0, t_end, t, kind):
    found = true_values(harness.problem(f, (0, t_end), [y0]), [t_end], digits=6)
    assert (found.limit, found.end.kind, found.known[0]) == ("singularity", kind, False)
    assert abs(found.end.t - t) <= found.end.uncertainty + 1e-14 < 1e-7


def test_exponential_growth_past_float64_is_no_singularity():
    found = true_values(harness.problem(lambda t, y: y, (0, 1000), [1e270]), digits=6)
    assert (found.limit, found.end) == ("overflow", None)


def polynomial_problem(roots):
    poly = np.polynomial.Polynomial.fromroots(roots)
    slope = poly.deriv().coef[::-1].tolist()
    return harness.problem(lambda t, y: [np.polyval(slope, t)], (-4, 9), [poly(-4.0)])


@pytest.mark.parametrize("roots", [[1, 2, 3], [1, 2, 3, 4, 5], [1, 1 + 2**-12, 3]])
def test_every_root_of_an_event_is_found_with_its_direction(roots):
    found = true_values(polynomial_problem(roots), events=[Event(lambda t, y: y[0])])
    assert [root.t for root in found.roots] == pytest.approx(roots, abs=1e-9)
    assert [root.direction for root in found.roots] == [1, -1, 1, -1, 1][: len(roots)]
    assert max(root.uncertainty for root in found.roots) < 1e-8


def test_direction_terminal_and_args_are_honoured():
    def level(t, y, height):
        return y[0] - height

    level.direction, level.terminal = 1, 2
    events = [Event.of(level, (0.0,)), Event(lambda t, y: 1.0 if t > 2.5 else -1.0)]
    found = true_values(polynomial_problem([1, 2, 3]), [0.0, 5.0], events=events)
    assert [(root.event, round(root.t, 9)) for root in found.roots] == [(0, 1), (1, 2.5), (0, 3)]
    assert (found.limit, found.known.tolist()) == ("terminal-event", [True, False])


def test_an_event_that_cannot_be_followed_is_sampled():
    found = true_values(polynomial_problem([1, 2, 3]), events=[Event(lambda t, y: float(str(float(y[0]))))])
    assert [root.t for root in found.roots] == pytest.approx([1, 2, 3], abs=1e-9)
