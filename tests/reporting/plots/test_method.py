import numpy as np
import pytest
from matplotlib.figure import Figure

from harness import InputError, amplification, scheme, theory
from harness.reporting.plots.method import plot_family, plot_lines, plot_region, save_method_plots


@pytest.fixture
def ax():
    return Figure().add_subplot()


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return line


def test_the_region_marks_both_maxima_where_they_are(ax):
    assert plot_region("euler-extrap-6", ax) is ax
    for over in ("left", "whole"):
        peak = amplification("euler-extrap-6", over)
        assert drawn(ax, over).get_xydata().tolist() == [[peak.z.real, peak.z.imag]]
        assert f"M = {peak.value:.4g}" in drawn(ax, over).get_label()


def test_the_edge_drawn_is_where_P_has_modulus_one(ax):
    z = drawn(plot_region("rk4", ax), "edge").get_xydata() @ [1, 1j]
    z = z[np.isfinite(z)]
    assert abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) == pytest.approx(1, abs=1e-9)


def test_a_far_island_is_pointed_at_from_the_edge(ax):
    plot_region("pd87", ax)
    assert ax.get_xlim()[1] < 10 and "z = 129.9 (a far island)" in drawn(ax, "whole").get_label()


def test_a_chain_of_touching_parts_stays_in_view(ax):
    assert plot_region("rkc1-10", ax).get_xlim()[0] < -200


def test_each_lines_gain_matches_the_closed_form(ax):
    # Q_j = 4/5·ν^(6−j), and the largest |ν| in the region is (3/2)^(1/5).
    plot_lines("ssp2-5", ax)
    assert drawn(ax, "whole").get_ydata() == pytest.approx(0.8 * 1.5 ** (np.arange(4, 0, -1) / 5), rel=1e-4)
    assert drawn(ax, "z = 0").get_ydata() == pytest.approx(0.8)


def test_a_family_lies_between_its_bounds(ax):
    plot_family("ssp3", [100, 10**12], ax)
    M = drawn(ax, "ssp3").get_ydata()
    assert M[-1] == theory.ssp3_amplification(10**12)
    assert np.all(np.less(drawn(ax, "lower bound (simple)").get_ydata(), M))
    assert np.all(np.greater(drawn(ax, "upper bound (simple)").get_ydata(), M))


def test_a_family_with_options_has_no_bounds(ax):
    (line,) = plot_family("euler-extrap:sequence=romberg@neville", [3], ax, over="origin").lines
    assert line.get_ydata()[0] == amplification("euler-extrap-3:sequence=romberg@neville", "origin").value
    with pytest.raises(InputError, match="no sizes"):
        plot_family("ssp2", [], ax)


def test_a_scheme_with_no_lines_and_an_odd_name_is_saved(tmp_path):
    written = save_method_plots(scheme("euler").renamed(r"$\oops$"), tmp_path)
    assert {path.name for path in written} == {"region.png", "region.pdf", "lines.png", "lines.pdf"}
    assert all(path.stat().st_size > 1000 for path in written)


def test_a_region_is_coloured_though_its_maxima_lie_on_far_islands():
    assert len(plot_region("DOP853").child_axes) == 1
