import pytest

import harness
from harness.methods.order import orders
from harness.methods.tableau import tableau_of


@pytest.mark.parametrize(
    ("name", "stages", "order"),
    [
        ("euler-extrap-12", 67, 12),
        ("euler-extrap-20", 191, 20),
        ("midpoint-extrap-16", 65, 16),
        ("euler-extrap-9:sequence=romberg", 503, 9),
        ("dc-12", 132, 12),
        ("ssp3-100", 100, 3),
        ("rkc2-80", 80, 2),
        (" RKC2-18 : damping = 2/13 @ Butcher", 18, 2),
        ("DOP853", 12, 8),
    ],
)
def test_families_come_at_any_size(name, stages, order):
    scheme = harness.scheme(name)
    assert (scheme.stages, orders(scheme).order) == (stages, order)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        *[("ssp104", "SSP104"), ("ssp33", "SSP33"), ("merson43", "Merson43"), ("fehlberg54", "Fehlberg45")],
        *[("cashkarp54", "CK5"), ("dp54", "DP5"), ("bs54", "BS5"), ("tsit54", "Tsit5"), ("pd87", "PD8")],
        *[("heun3", "Heun33"), ("rk4", "RK44")],
    ],
)
def test_tableaus_agree_with_nodepy(ours, theirs):
    peer = pytest.importorskip("nodepy.runge_kutta_method").loadRKM(theirs)
    tableau = tableau_of(harness.scheme(ours))
    found = [*(a for row in tableau.A for a in row), *tableau.b]
    expected = [*(a for i, row in enumerate(peer.A) for a in row[:i]), *peer.b]
    assert list(map(float, found)) == pytest.approx(list(map(float, expected)), abs=2e-14)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("dp45", "dp54"),
        ("euler-extrp-12", "euler-extrap-12"),
        ("ssp3-S", "ssp3-4"),
        ("ssp3-10", "ssp3-9 or ssp3-16"),
        ("ssp2-1", "ssp2-2"),
        ("rkc2-0", "at least 2"),
        ("midpoint-extrap-5", "even orders"),
        ("euler-extrap-100000", "limit"),
        ("euler-extrap-2000", "limit"),
        ("euler-extrap-30:sequence=romberg", "limit"),
        ("dc-100", "limit"),
        ("ssp2-" + "9" * 5000, "limit"),
        ("rkc2-2000:damping=2/13", "digits"),
        ("rkc2-10:damping=-1", "from 0"),
        ("rkc2-10:damp=1", "damping"),
        ("rk4:damping=1", "no options"),
        ("euler-extrap-4:sequence=fast", "bulirsch"),
        ("rk4@neville", "euler-extrap-P"),
        ("rk4@bucher", "butcher"),
        ("Radau", "radau-3"),
        ("missing.rk", "missing.rk"),
        ("", "Unknown method"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_name_gets_one_message_with_advice(cli, name, advice):
    finished = cli("show", name)
    assert (finished.status, finished.out) == (2, "")
    assert advice in finished.err
    assert finished.err.count("\n") == 1


def test_a_file_takes_a_form_and_may_have_an_at_sign_in_its_name(tmp_path):
    path = tmp_path / "me@home"
    path.write_text(str(harness.scheme("ssp33")))
    assert harness.scheme(path) == harness.scheme("ssp33")
    assert harness.scheme(f"{path}@butcher") == harness.scheme("ssp33@butcher")


@pytest.mark.parametrize("form", ["increment", "differenced-increment", "compensated"])
def test_rewriting_keeps_slope_lines_reassigned_names_and_stated_times(form):
    scheme = harness.parse_scheme("""
        k = f(u)
        du = h*k
        y = u + du/2
        k = 2*f(t + 2/5*h, y) - k
        y = 3*y - 2*u + h*(k - f(u))/4
        spare = f(y)
        u_new = (y + u)/2 + h/4*k
        error = h*(k - f(u_new))
    """)
    rewritten = harness.scheme(scheme, form)
    assert tableau_of(rewritten) == tableau_of(scheme)
    assert harness.parse_scheme(str(rewritten)) == rewritten


def test_the_listing_names_every_method_and_form(cli):
    listed = cli("methods", "--json").json
    assert {row["name"]: (row["stages"], row["order"]) for row in listed["methods"]}["pd87"] == (13, 8)
    assert "neville" in listed["forms"]
    (row,) = (line for line in cli("methods").out.splitlines() if "euler-extrap-P" in line)
    assert row.endswith("; :sequence=harmonic")
