"""What all plots share: colours, literal labels, new axes and saving. No global setting is changed."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from textwrap import wrap
from typing import Literal, NamedTuple
from zlib import crc32

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterMathtext, NullLocator
from numpy.typing import ArrayLike

from harness.files import written_aside

# Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = PALETTE
GREY = "#767676"
# Methods that must share a colour differ in marker, up to 35 of them.
MARKERS = ("o", "s", "^", "D", "v")
FAILURE_MARKER = "X"

FIGURE_INCHES = (6.4, 4.4)
# Room for a legend under the axes.
TALL_INCHES = (6.4, 5.2)
PNG_DPI = 150
MAX_LABEL_LENGTH = 60
_HALF_WIDTH_LABEL = 40
# matplotlib places ticks well beyond an axis' ends, where they must not overflow.
_MOST_DECADES = 200


class Look(NamedTuple):
    """How one method is drawn: `ax.plot(x, y, **look._asdict())`."""

    color: str
    marker: str


def method_looks(names: Iterable[str]) -> dict[str, Look]:
    """A colour and a marker for each method, the same in whatever order the names come.

    A name has a colour of its own, and gives it up only to an earlier name that has the same one. Pass all
    the methods of a report at once, so that each keeps its look in every plot.
    """
    looks: dict[str, Look] = {}
    for count, name in enumerate(sorted(set(names))):
        if count % len(PALETTE) == 0:
            taken: set[int] = set()
        slot = crc32(name.encode(errors="replace")) % len(PALETTE)
        while slot in taken:
            slot = (slot + 1) % len(PALETTE)
        taken.add(slot)
        looks[name] = Look(PALETTE[slot], MARKERS[(slot + count // len(PALETTE)) % len(MARKERS)])
    return looks


def method_look(name: str) -> Look:
    """The look of a method that is drawn alone."""
    return method_looks([name])[name]


def literal(text: object) -> str:
    r"""Users' text as a label that matplotlib neither reads as mathematics nor leaves out of a legend.

    >>> literal("_cost in $")
    ' _cost in \\$'
    """
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    if len(shown) > MAX_LABEL_LENGTH:
        half = MAX_LABEL_LENGTH // 2
        shown = f"{shown[: half - 1]}…{shown[-half:]}"
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def numbered_lines(labels: Iterable[str]) -> str:
    """A remark for an axis label, if any of these names of a scheme's lines has a number.

    >>> numbered_lines(["y2", "S1#7"])
    '\\n(S1#7 is line 7 of those that set S1)'
    """
    example = next((label for label in labels if "#" in label), None)
    name, _, count = (example or "").partition("#")
    return f"\n({literal(example)} is line {count} of those that set {literal(name)})" if example else ""


def new_figure(inches: tuple[float, float] = FIGURE_INCHES) -> Figure:
    """A figure for a file. pyplot does not know of it, so it opens no window and needs no closing."""
    return Figure(figsize=inches, layout="constrained")


def axes_or_new(ax: Axes | None, inches: tuple[float, float] = FIGURE_INCHES) -> Axes:
    """`ax`, or new axes that a notebook or `pyplot.show()` shows. No display is needed."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="constrained").add_subplot()


def add_grid(ax: Axes) -> None:
    """Faint lines at the major ticks, behind the data."""
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)


def legend_below(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """A legend under the axis label, where it covers nothing; in two columns if its labels are short."""
    shown = list(ax.get_legend_handles_labels()[0] if handles is None else handles)
    if not shown:
        return
    narrow = max(len(str(handle.get_label())) for handle in shown) <= _HALF_WIDTH_LABEL
    upright = [len(tick.get_text()) for tick in ax.get_xticklabels() if tick.get_rotation()]
    ax.legend(
        handles=shown,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=3.4 + 0.75 * max([*upright, 1.4]),
        ncols=2 if narrow else 1,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )


def set_title(ax: Axes, text: str) -> None:
    """A title that holds users' text, broken so that it fits a figure of the usual width."""
    # Lines break after a comma or "on" where they can. `literal` makes the no-break spaces plain again.
    joined = re.sub("(?<!,)(?<! on) ", "\N{NO-BREAK SPACE}", text)
    lines = wrap(joined, MAX_LABEL_LENGTH, max_lines=3, placeholder=" …", break_on_hyphens=False)
    ax.set_title("\n".join(map(literal, lines)), fontsize="medium", y=1)


def log_axis(ax: Axes, which: Literal["x", "y"], values: ArrayLike) -> None:
    """Make an axis logarithmic, over whole decades that hold the values.

    It has no minor ticks, which take most of the time that a small figure needs.
    """
    numbers = np.asarray(values, dtype=float)
    powers = np.log10(numbers[np.isfinite(numbers) & (numbers > 0)]).clip(-_MOST_DECADES, _MOST_DECADES)
    low, high = (powers.min(), powers.max()) if powers.size else (-16, 0)
    margin = 0.04 * (high - low) + 0.05
    if high - low < 2:
        low, high, margin = np.floor(low - 0.02), np.ceil(high + 0.02), 0
    limits = 10.0 ** np.array([low - margin, high + margin])
    ax.set(**{f"{which}lim": limits, f"{which}scale": "log"})
    (ax.xaxis if which == "x" else ax.yaxis).set_minor_locator(NullLocator())


def plain_log_labels(figure: Figure) -> None:
    """Label logarithmic axes with 1e-10, as a report's text does. Typesetting powers takes far longer."""
    for ax in figure.findobj(Axes):
        for axis in (ax.xaxis, ax.yaxis):
            if axis.get_scale() == "log" and isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(lambda x, _: f"{x:g}" if 0.1 <= x <= 1000 else f"{x:.0e}")


def save_figure(figure: Figure, stem: Path, kinds: Sequence[str] = ("png", "pdf")) -> tuple[Path, ...]:
    """Write `stem`.png and `stem`.pdf, making the folder if need be. The same figure gives the same bytes."""
    paths = tuple(stem.with_name(f"{stem.name}.{kind}") for kind in kinds)
    # Laying out is most of the work, and each `savefig` would do it again.
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        for kind, path in zip(kinds, paths, strict=True):
            with written_aside(path) as draft:
                figure.savefig(draft, format=kind, dpi=PNG_DPI, metadata={"CreationDate": None})
    finally:
        figure.set_layout_engine(engine)
    return paths
