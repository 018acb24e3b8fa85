"""Redraw a figure of the book for a wide slide, to be read from the back of a room."""

import io
import re
from collections.abc import Sequence
from copy import deepcopy

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

#: Inches. This fills 1184 x 550 of the slide's 1280 x 720 pixels, so a point is 2.25
#: pixels, and the book's 11 points look as large as 18 do in PowerPoint.
SIZE = (7.3, 3.39)
SMALLEST = 10  # points
DPI = 320


def for_slide(original: Figure, panels: Sequence[int] = ()) -> bytes:
    """A PNG of the figure. The chosen ``panels``, counted from 1, stand in a row."""
    fig = deepcopy(original)
    fig.set_size_inches(SIZE)
    if panels:
        _put_in_a_row(fig, panels)
    for text in fig.findobj(Text):
        text.set_fontsize(max(float(text.get_fontsize()), SMALLEST))
    fig.draw_without_rendering()
    for ax in fig.axes:
        room = ax.get_window_extent()
        if ax.xaxis.label.get_window_extent().width > 1.1 * room.width:
            _break_line(ax.xaxis.label)
        if ax.yaxis.label.get_window_extent().height > 1.1 * room.height:
            _break_line(ax.yaxis.label)
    png = io.BytesIO()
    fig.savefig(png, dpi=DPI, facecolor="white")
    return png.getvalue()


def _put_in_a_row(fig: Figure, panels: Sequence[int]) -> None:
    axes: list[Axes] = list(fig.axes)
    if len(set(panels)) < len(panels) or not set(panels) <= {*range(1, len(axes) + 1)}:
        raise ValueError(f"panels must be different numbers from 1 to {len(axes)}")
    chosen = [axes[number - 1] for number in panels]
    grid = fig.add_gridspec(1, len(chosen))
    for column, ax in enumerate(chosen):
        sharing = ax.get_shared_x_axes().get_siblings(ax)
        ax.set_xlabel(ax.get_xlabel() or max(other.get_xlabel() for other in sharing))
        ax.tick_params(labelbottom=True)
        ax.set_subplotspec(grid[column])
    for ax in set(axes) - set(chosen):
        ax.remove()


def _break_line(label: Text) -> None:
    """Put the unit on a second line, or else break at the space nearest the middle."""
    words = label.get_text()
    gaps = [m.start() for m in re.finditer(r"\$.*?\$| ", words) if m[0] == " "]
    if gaps and "\n" not in words:
        at = min(gaps, key=lambda i: (words[i + 1] != "(", abs(i - len(words) / 2)))
        label.set_text(f"{words[:at]}\n{words[at + 1 :]}")
