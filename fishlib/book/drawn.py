"""What a figure draws, as numbers.

The tests compare this record between runs. The site makes the figure's CSV file from
it, and decides there which strokes are data.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch


def drawn(fig: Figure) -> list[dict[str, Any]]:
    """Each panel's axes and series. A column is one string, to keep notebooks small."""
    return [
        {
            "title": ax.get_title("left") or ax.get_title(),
            "axes": [_axis(ax.xaxis), _axis(ax.yaxis)],
            "figure_labels": [fig.get_supxlabel(), fig.get_supylabel()],
            "series": list(_series(ax)),
        }
        for ax in fig.findobj(Axes)
        if ax.get_label() != "<colorbar>"
    ]


def _axis(axis: Any) -> dict[str, Any]:
    """Its label, then those of the axes shared with it; its range; and its ticks."""
    every = (axis, *axis.figure.findobj(Axis))
    return {
        "labels": [one.get_label_text() for one in every if one.major is axis.major],
        "scale": axis.get_scale(),
        "limits": _text(axis.get_view_interval()),
        "format": type(axis.get_major_formatter()).__name__,
        "ticks": _text(axis.get_ticklocs()),
        "words": [tick.get_text() for tick in axis.get_ticklabels()],
    }


def _series(ax: Axes) -> Iterator[dict[str, Any]]:
    # Bars and error bars are drawn in groups, and it is the group that has a name.
    groups = {part: group for group in ax.containers for part in group.get_children()}
    for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.images):
        group = groups.get(artist, artist)
        colour_bar = getattr(artist, "colorbar", None)
        for kind, points, values in _marks(artist):
            x, y = np.ma.reshape(points, (-1, 2)).T
            yield {
                "name": artist.get_label(),
                "group": group.get_label(),
                "artist": type(artist).__name__,
                "orientation": getattr(group, "orientation", None),
                "gid": artist.get_gid(),
                "colours": colour_bar and _axis(colour_bar.long_axis),
                "kind": kind,
                "visible": artist.get_visible(),
                # A guide line has a place along one axis, and spans the other.
                "placed": artist.get_transform().contains_branch_seperately(
                    ax.transData
                ),
                "x": _text(x),
                "y": _text(y),
                "value": _text(values),
            }


def _marks(artist: Any) -> Iterator[tuple[str, Any, Any]]:
    """The kind of mark, its points as rows of (x, y), and any value at each point."""
    match artist:
        case Line2D():
            kind = "points" if artist.get_linestyle() == "None" else "line"
            yield kind, artist.get_xydata(), []
        case Patch():  # a bar, a band or a polygon, by its corners
            outline = artist.get_patch_transform().transform_path(artist.get_path())
            yield "outline", outline.vertices, []
        case PathCollection():
            yield "points", artist.get_offsets(), artist.get_array()
        case QuadMesh():
            corners: Any = artist.get_coordinates()
            values: Any = artist.get_array()
            flat = np.shape(values)[:2] != corners.shape[:2]
            centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2 if flat else corners
            yield "map", centres, values
        case AxesImage():
            yield "map", _pixel_centres(artist), artist.get_array()
        case ContourSet():
            for level, pieces in zip(artist.levels, artist.allsegs, strict=False):
                points = _joined(pieces)
                yield "contour", points, np.full(len(points), level)
        case Collection():
            yield "outline", _joined([p.vertices for p in artist.get_paths()]), []


def _pixel_centres(image: AxesImage) -> np.ndarray:
    left, right, bottom, top = image.get_extent()
    first, last = (top, bottom) if image.origin == "upper" else (bottom, top)
    rows, columns = image.get_size()
    across = np.linspace(left, right, 2 * columns + 1)[1::2]
    down = np.linspace(first, last, 2 * rows + 1)[1::2]
    return np.dstack(np.meshgrid(across, down))


def _joined(pieces: Any) -> np.ndarray:
    """The points of several lines, with a gap after each."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([part for piece in pieces for part in (piece, gap)] or [gap])


def _text(values: Any) -> str:
    numbers: Any = np.ma.asarray(values, float).filled(np.nan)
    return " ".join(f"{value:z.6g}" for value in numbers.flat)
