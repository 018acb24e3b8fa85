"""Get hold of each Matplotlib figure that a notebook shows.

A stored notebook keeps only a PNG. The site's SVG files and the slides need the figure
itself, so they watch while the notebook runs. The notebook does not know of this.
"""

import io
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib import rc_context
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from fishlib.book import figures, sliders
from fishlib.book.figures import picture
from fishlib.book.text import publish


def watch(seen: Callable[[Figure, dict[str, Any]], None]) -> None:
    """From now on, call ``seen`` with each figure and the note that describes it."""
    waiting: list[Figure] = []

    def keep(fig: Figure) -> str:
        waiting[:] = [fig]
        return picture(fig)

    def announce(data: Mapping[str, Any], **note: Any) -> None:
        if described := note.get("figure") or note.get("slider"):
            seen(waiting.pop(), described)
        publish(data, **note)

    for module in (figures, sliders):
        vars(module).update(picture=keep, publish=announce)


@rc_context({"svg.hashsalt": "fishlib"})  # the same figure then gives the same file
def add_svg(fig: Figure, note: dict[str, Any]) -> None:
    for mesh in fig.findobj(QuadMesh):  # as shapes, a map's cells would take megabytes
        mesh.set_rasterized(True)
    file = io.StringIO()
    about = {"Title": note["name"], "Description": note["alt"], "Date": None}
    fig.savefig(file, format="svg", dpi=300, facecolor="white", metadata=about)
    note["svg"] = file.getvalue()


def load_ipython_extension(shell: Any) -> None:
    """A kernel of the site's build stores an SVG with each figure."""
    watch(add_svg)
