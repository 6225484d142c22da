"""The tables against nodepy's copies, and the drift that rounding them causes."""

from functools import cache

import numpy as np
import pytest

import harness
from experiments.families import drift
from harness.methods.families.published import tables
from harness.methods.tableau import tableau_of

SAME = {"SSP54": "ssp54", "SSP104": "ssp104", "SSP33": "ssp33", "Heun33": "heun3"}
SAME |= {"RK44": "rk4", "DP5": "dp54", "BS3": "bs32", "BS5": "bs54", "CK5": "cashkarp54", "PD8": "pd87"}
SAME |= {"Merson43": "merson43", "Fehlberg45": "fehlberg54", "Tsit5": "tsit54", "Heun22": "ssp22"}
for kind in ("explicit", "shu_osher", "low_storage"):
    for name, table in tables(kind).items():
        if theirs := table["source"].partition("listed in nodepy as ")[2].split(",")[0]:
            SAME[theirs] = name


@cache
def nodepy_methods():
    plain = pytest.importorskip("nodepy.runge_kutta_method").loadRKM()
    return plain | pytest.importorskip("nodepy.low_storage_rk").load_low_storage()


@pytest.mark.parametrize(("theirs", "ours"), SAME.items())
def test_a_table_has_the_coefficients_that_nodepy_lists(theirs, ours):
    peer, tableau = nodepy_methods()[theirs], tableau_of(harness.scheme(ours))
    weights = [np.array(row, float) for row in (peer.b, getattr(peer, "bhat", peer.b))]
    # The two published versions of ssp54 agree to nine digits.
    close = {"abs": 2e-9 if theirs == "SSP54" else 1e-13}
    A = np.array([[*row, *[0] * (len(peer) - len(row))] for row in tableau.A], float)
    assert np.array(peer.A, float) == pytest.approx(A, **close)
    assert np.array(tableau.b, float) == pytest.approx(weights[theirs == "SS3"], **close)
    if tableau.e:
        assert np.abs(np.array(tableau.e, float)) == pytest.approx(abs(weights[0] - weights[1]), **close)


def test_a_conserved_sum_drifts_by_the_rounded_weight_of_u():
    # In float64, 1/3 + 2/3 = 1 − 2^-54 = 1 − ε/4.
    assert (drift.predicted("ssp33@canonical"), drift.predicted("ssp33")) == (-0.25, 0)
    measured = drift.history("ketcheson44", every=drift.STEPS)[-1] / drift.STEPS
    assert measured == pytest.approx(drift.predicted("ketcheson44"), rel=0.05)
