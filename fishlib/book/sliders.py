"""Plots with a slider over precomputed frames, which need no running Python."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from fishlib.book.drawn import drawn
from fishlib.book.figures import described, line, panels, picture
from fishlib.book.text import publish
from fishlib.core.arguments import known, within_limit

PLOTLY = "application/vnd.plotly.v1+json"
MAX_POINTS = 30_000  # they are all stored in the notebook and in the page
DASH = {"-": "solid", "--": "dash", "-.": "dashdot", ":": "dot"}


def slider(
    runs: pd.DataFrame,
    name: str,
    *,
    over: str,
    x: str,
    y: Mapping[str, str],
    ylabel: str,
    caption: str,
    alt: str,
    start: float | None = None,
) -> None:
    """Show curves that change as the reader drags a parameter.

    A viewer that cannot draw the slider shows a picture of all its positions. So does
    JupyterLab, until the pointer moves over it.

    Parameters
    ----------
    runs
        A tidy table, such as :func:`fishlib.scan` returns. The plot shows its column
        names, so rename them for the reader first.
    name, caption, alt
        As for :func:`figure`.
    over, x
        The columns for the slider and for the horizontal axis.
    y
        The columns to draw, each with the quantity whose :func:`line` it takes.
    ylabel
        The name and unit of the vertical axis, which keeps one range for all frames.
    start
        The slider begins at the nearest value to this. Default: the first.
    """
    note = described(name, caption, alt)
    known([over, x, *y], list(runs.columns), "runs")
    within_limit(len(runs) * len(y), MAX_POINTS, "runs", "points")
    across, up = _axis(runs[[x]], x), _axis(runs[list(y)], ylabel)
    groups = runs.groupby(over, observed=True)
    frames = {
        value: {
            "x": [_rounded(rows[x], across)] * len(y),
            "y": [_rounded(rows[column], up) for column in y],
        }
        for value, rows in groups
    }
    values = np.array(list(frames))
    active = 0 if start is None else int(np.abs(values - start).argmin())
    first = frames[values[active]]
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": column,
            "x": first["x"][i],
            "y": first["y"][i],
            "line": {"color": style["color"], "dash": DASH[style["linestyle"]]},
        }
        for i, (column, style) in enumerate((c, line(q)) for c, q in y.items())
    ]
    if all(frame["x"] == first["x"] for frame in frames.values()):
        frames = {value: {"y": frame["y"]} for value, frame in frames.items()}
    steps = [
        {"label": f"{value:.4g}", "method": "restyle", "args": [frame]}
        for value, frame in frames.items()
    ]
    control = {"active": active, "steps": steps, "pad": {"t": 55}}
    layout = {
        "height": 440,
        "margin": {"l": 55, "r": 15, "t": 30, "b": 20},
        "dragmode": False,
        "xaxis": across,
        "yaxis": up,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "sliders": [{**control, "currentvalue": {"prefix": f"{over}: "}}],
    }
    config = {"displayModeBar": False, "responsive": True}
    plot = {"data": traces, "layout": layout, "config": config}
    still = _still(groups, over, x, y, ylabel, values[active])
    data = {PLOTLY: plot, "image/png": picture(still), "text/plain": note["alt"]}
    if "google.colab" in sys.modules:  # which draws Plotly only from a web page
        from plotly.io import to_html

        data["text/html"] = to_html(
            plot, config, include_plotlyjs="cdn", validate=False
        )
    publish(data, slider={**note, "panels": drawn(still)})
    publish({"text/markdown": note["caption"]}, caption=name)


@rc_context({"text.parse_math": False})  # the names may come from a file
def _still(
    groups: Any, over: str, x: str, y: Mapping[str, str], ylabel: str, at: float
) -> Figure:
    """The curves of every position, faint but for the one that the slider starts at."""
    fig, ax = panels(height=3.8)
    for value, rows in groups:
        hidden, alpha = ("", 1) if value == at else ("_", 0.15)
        for column, quantity in y.items():
            label = f"{hidden}{column} ({over}: {value:.4g})"
            ax.plot(rows[x], rows[column], **line(quantity), alpha=alpha, label=label)
    ax.set(xlabel=x, ylabel=ylabel)
    fig.legend(
        ax.get_legend_handles_labels()[0],
        y,
        title=f"{over}: {at:.4g}",
        loc="outside upper center",
        ncols=3,
    )
    return fig


def _axis(columns: pd.DataFrame, title: str) -> dict[str, Any]:
    values = columns.to_numpy(float)
    values = values[np.isfinite(values)]
    if not values.size:
        raise ValueError(f"runs has no finite value for {title}")
    margin = 0.03 * (np.ptp(values) or 1)
    ends = pd.Series([values.min() - margin, values.max() + margin])
    axis = {"title": {"text": title}, "fixedrange": True, "range": ends.tolist()}
    return {**axis, "range": _rounded(ends, axis)}


def _rounded(column: pd.Series, axis: Mapping[str, Any]) -> list[float | None]:
    """Finer than a pixel, and far coarser than solver noise, so machines agree."""
    digits = 3 - int(np.floor(np.log10(np.ptp(axis["range"]))))
    # The shift keeps exact halves, such as 0.125, away from the rounding boundary.
    values = (column.astype(float) + 0.0137 * 10.0**-digits).round(digits) + 0.0
    return [value if np.isfinite(value) else None for value in values]
