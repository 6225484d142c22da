import random
from fractions import Fraction

import numpy as np
import pytest
from flint import acb

from harness.analysis import certificate
from harness.analysis.amplification import amplification
from harness.analysis.certificate import Bounds, certify
from harness.analysis.regions.maximum import Peak
from harness.errors import InputError
from harness.methods.language import parse_scheme


def random_shu_osher(seed):
    """α and β of a consistent method, with u as row 0 and the result as the last row."""
    draw = random.Random(seed)
    s = draw.randint(2, 7)
    alpha, beta = np.full((2, s + 1, s + 1), Fraction(0))
    c = [Fraction(0)]
    for i in range(1, s + 1):
        for j in range(i):
            alpha[i, j] = Fraction(draw.randint(-9, 9), 7) * (draw.random() < 0.5)
            beta[i, j] = Fraction(draw.choice([-1, 1, 1]) * draw.randint(1, 20), 23)
        alpha[i, 0] += 1 - alpha[i].sum()
        c.append(alpha[i, :i] @ c + beta[i].sum())
    beta[s, 0] += 1 - c[s]
    return alpha, beta


def written(alpha, beta):
    names = ["u", *(f"y{i}" for i in range(1, len(alpha) - 1)), "u_new"]
    rows = [
        " + ".join(f"({alpha[i, j]})*{y} + ({beta[i, j]})*h*f({y})" for j, y in enumerate(names[:i]))
        for i in range(1, len(names))
    ]
    return parse_scheme("\n".join(f"{name} = {row}" for name, row in zip(names[1:], rows, strict=True)))


def responses(alpha, beta, z):
    """P and then the Q_j, as the last row of (I − α − zβ)⁻¹: the paper's formula, in plain NumPy."""
    system = np.eye(len(alpha)) - alpha.astype(float) - np.reshape(z, (-1, 1, 1)) * beta.astype(float)
    return np.linalg.inv(system)[:, -1, :-1]


def dense_sample(alpha, beta):
    """Points of the region: a grid, and the solutions of P(z) = w for w just inside the unit circle."""
    n = len(alpha)
    P = np.fft.fft(responses(alpha, beta, np.exp(2j * np.pi * np.arange(n) / n))[:, 0]).real[::-1] / n
    P = P[np.argmax(abs(P) > 1e-12) :]
    edge = np.concatenate(
        [np.roots(np.polysub(P, [(1 - 1e-7) * w])) for w in np.exp(1j * np.linspace(0, np.pi, 400))]
    )
    x = np.linspace(-1, 1, 41) * abs(edge).max()
    z = np.concatenate([edge, (x + 1j * x[:, None]).ravel(), 1j * np.linspace(0, abs(edge).max(), 2000)])
    return z[abs(responses(alpha, beta, z)[:, 0]) <= 1]


@pytest.mark.parametrize("seed", range(8))
def test_no_point_exceeds_the_upper_bound_and_the_reported_one_attains_the_lower(seed):
    alpha, beta = random_shu_osher(seed)
    scheme, z = written(alpha, beta), dense_sample(alpha, beta)
    for over, sample in (("whole", z), ("left", z[z.real <= 0])):
        bounds, M = certify(scheme, over), amplification(scheme, over)
        assert bounds.tight
        assert 0.98 * bounds.low < abs(responses(alpha, beta, sample)[:, 1:]).max() <= bounds.high
        P, *Q = abs(responses(alpha, beta, M.z)[0])
        assert P <= 1 + 1e-6
        assert over == "whole" or M.z.real <= 0
        assert Q[int(M.line[1:]) - 1] >= bounds.low * (1 - 1e-11)


def test_the_proof_does_not_depend_on_the_search(monkeypatch):
    scheme = written(*random_shu_osher(100))
    monkeypatch.setattr(certificate, "named_peak", lambda *_: Peak(0.0, 0, acb(0)))
    bounds = certify(scheme, "whole")
    assert bounds.tight
    assert bounds.low <= amplification(scheme, "whole").value <= bounds.high


@pytest.mark.parametrize("budget", [0, 5_000, 30_000])
def test_an_unfinished_proof_gives_wider_bounds_that_are_true(budget):
    bounds = certify("pd87", "whole", budget=budget)
    assert not bounds.tight
    assert bounds.low <= amplification("pd87", "whole").value <= bounds.high


def test_the_estimator_is_certified_too():
    bounds = certify("dp54", "left", "error")
    assert bounds.tight
    assert bounds.low <= amplification("dp54", "left", "error").value <= bounds.high


def test_bounds_print_rounded_outward():
    assert str(Bounds(0.9999999999, 1.0000000001)) == "[0.999999999, 1.00000001]"


def test_only_regions_are_certified():
    with pytest.raises(InputError, match="left, whole"):
        certify("rk4", "real")
