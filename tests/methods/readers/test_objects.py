"""Methods from nodepy and SciPy, and the way back out."""

import runpy

import numpy as np
import pytest
from scipy.integrate import DOP853, RK23, RK45, Radau

from harness.errors import HarnessWarning, InputError
from harness.methods.export import export, to_nodepy
from harness.methods.lookup import as_scheme
from harness.methods.order import orders
from harness.methods.tableau import tableau_of

rk = pytest.importorskip("nodepy.runge_kutta_method")
lsrk = pytest.importorskip("nodepy.low_storage_rk")

FOR_NODEPY = ["dp54", "ssp104", "euler-extrap-4", "midpoint-extrap-6@neville", "rkc2-4:damping=2/13", "dc-3"]


def assert_same_tableau(scheme, peer):
    tableau = tableau_of(scheme)
    for ours, key in ((tableau.square, "A"), (tableau.b, "b"), (tableau.c, "c"), (tableau.bhat, "bhat")):
        if ours is not None or hasattr(peer, key):
            assert np.array(ours, float) == pytest.approx(np.array(getattr(peer, key), float), abs=1e-13)


def test_scipy_classes_give_the_exact_methods():
    assert (as_scheme(RK23), as_scheme(RK45)) == (as_scheme("bs32@butcher"), as_scheme("dp54@butcher"))
    assert orders(as_scheme(DOP853)) == (8, 5, 3)
    assert [float(b) for b in tableau_of(as_scheme(DOP853)).b] == DOP853.B.tolist()


@pytest.mark.parametrize(
    "make",
    [
        lambda: rk.ExplicitRungeKuttaMethod(np.array([[0, 0], [0.3, 0]]), np.array([0.1, 0.9])),
        lambda: rk.SSPRK3(4),
        lambda: rk.extrap_pair(4),
        lambda: rk.extrap(4).__num__(),
        lambda: rk.RKC2(4),
        lambda: lsrk.TwoSRungeKuttaMethod(
            [0, 1, 0.25, 2 / 3], [[0, 0, 0.25, 2 / 3], [0, 1, 0.75, 1 / 3]], [1, 0, 0], "2S*"
        ),
    ],
)
def test_a_nodepy_method_keeps_its_tableau(make):
    peer = make()
    assert_same_tableau(as_scheme(peer), peer)


def test_scipys_radau_class_points_to_its_tableau():
    with pytest.raises(InputError, match="radau-3"):
        as_scheme(Radau)


@pytest.mark.parametrize("name", ["GL3", "RadauIIA2", "LobattoIIIA3", "LobattoIIIC2", "SDIRK34", "BE"])
def test_an_implicit_nodepy_method_keeps_its_tableau_and_its_order(name):
    peer = rk.loadRKM(name)
    assert_same_tableau(as_scheme(peer), peer)
    assert orders(as_scheme(peer))[0] == peer.order(mode="float")


@pytest.mark.parametrize("name", ["gauss-2", "lobatto3b-3", "backward-euler", "sdirk2"])
def test_an_implicit_method_goes_to_nodepy_and_back(name):
    assert tableau_of(as_scheme(to_nodepy(name))) == tableau_of(as_scheme(name))


def test_nodepy_cannot_take_an_implicit_estimate():
    with pytest.warns(HarnessWarning, match="estimate is left out"):
        assert to_nodepy("sdirk4").order(mode="float") == 4


@pytest.mark.parametrize("name", FOR_NODEPY)
def test_nodepy_gets_the_same_method(tmp_path, name):
    assert_same_tableau(as_scheme(name), to_nodepy(name))
    assert_same_tableau(as_scheme(name), runpy.run_path(export(name, tmp_path / "m.py"))["method"])


def test_a_name_stays_text_in_a_script(tmp_path):
    name = "it's \"mine\"\n')"
    script = export(as_scheme("heun3").renamed(name), tmp_path / "m.py")
    assert runpy.run_path(script)["method"].name == name
