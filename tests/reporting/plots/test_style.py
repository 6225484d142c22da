import matplotlib
import pytest
from matplotlib import pyplot

from harness.reporting.plots.style import PALETTE, axes_or_new, literal, method_looks, new_figure, save_figure


def test_looks_differ_and_do_not_depend_on_the_order_of_names():
    names = [f"ssp2-{s}" for s in range(2, 37)]
    looks = method_looks(names)
    assert looks == method_looks(reversed(names))
    assert len(set(looks.values())) == len(names)
    few = method_looks(names[: len(PALETTE)])
    assert {look.color for look in few.values()} == set(PALETTE)


@pytest.mark.parametrize("name", ["_mine", r"$\broken{$", r"a\$b$", "two\nlines", "x" * 500])
def test_any_name_is_drawn_and_stays_in_the_legend(name, tmp_path):
    ax = new_figure().add_subplot()
    ax.plot([0, 1], label=literal(name))
    assert len(ax.legend().get_texts()) == 1
    png, pdf = save_figure(ax.figure, tmp_path / "new" / "v1.2")
    assert (png.name, png.read_bytes()[1:4], pdf.read_bytes()[:4]) == ("v1.2.png", b"PNG", b"%PDF")


def test_new_axes_are_known_to_pyplot_and_change_no_setting():
    matplotlib.use("agg")
    before = dict(matplotlib.rcParams)
    ax = axes_or_new(None)
    assert pyplot.gcf() is ax.figure
    assert axes_or_new(ax) is ax
    pyplot.close(ax.figure)
    assert dict(matplotlib.rcParams) == before
