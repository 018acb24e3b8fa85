"""A figure's data, from the record of its strokes in :mod:`fishlib.book.drawn`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise, zip_longest
from typing import Any

from fishbook.site.axes import Axis, axes_of
from fishbook.site.sheets import Rows
from fishbook.site.words import in_words

Stroke = Mapping[str, Any]
#: The texts of x, y and a value. An empty text is a missing number.
Point = tuple[str, str, str]

COLUMNS = (
    *("panel", "series", "kind", "x_label", "y_label", "x", "y", "value"),
    *("panel_title", "value_label", "meaning"),
)
#: Matplotlib's classes that only point at something.
POINTERS = re.compile("Quiver|Barbs|.*Arrow.*|ConnectionPatch|AxLine")
#: The labels that matplotlib makes up.
AUTOMATIC = re.compile(r"_?(nolegend_)?|_(child|container)\d+")


@dataclass
class Series:
    """Named points. ``values`` says what their third number is, if they have one."""

    name: str
    kind: str
    points: list[Point]
    values: Axis = field(default_factory=Axis)


def figure_rows(panels: Sequence[Any]) -> tuple[Rows, list[str]]:
    """A row for each point of each series, and what keeps a reader from using them."""
    rows, faults = [], []
    for number, panel in enumerate(panels, 1):
        x, y = axes_of(panel)
        found = _gathered(panel["series"])
        if "axes" in panel:  # an earlier release stored too little to judge
            faults += [f"panel {number}: {fault}" for fault in _faults(found, x, y)]
        title = in_words(panel.get("title", ""))
        for place, series in enumerate(found, 1):
            name = series.name or f"series {place}"
            about = [str(number), name, series.kind, x.label, y.label]
            across: Sequence[str]
            up: Sequence[str]
            across, up, values = zip(*series.points, strict=True)
            if series.kind == "bars":
                across, up = x.centred(across), y.centred(up)
            columns = x.read(across), y.read(up), values, series.values.key(values)
            rows += [
                [*about, *point, title, series.values.label, meaning]
                for *point, meaning in zip(*columns, strict=True)
            ]
    return [COLUMNS, *rows] if rows else [], faults


def _faults(found: list[Series], x: Axis, y: Axis) -> Iterator[str]:
    if not found:  # a diagram needs no axes
        return
    for letter, axis in zip("xy", (x, y), strict=True):
        if not axis.label:
            yield f"its {letter} axis has no name: use ax.set({letter}label=...)"
        if axis.is_unreadable:
            yield (
                f"its {letter} axis holds pandas' own codes for dates: "
                "draw with ax.plot(series.index, series) in place of series.plot()"
            )
        numbers = (p["xy".index(letter)] for series in found for p in series.points)
        if axis.has_times_of_day(numbers):
            yield (
                f"its {letter} axis holds times of day, but only dates are exact: "
                "draw the hours since the start"
            )
    seen = set()
    for place, series in enumerate(found, 1):
        if series.kind == "range" and not series.name and found[1:]:
            continue  # its nameless points are reported
        if not re.search(r"[^\W\d_]", series.name):
            now = f"is named only {series.name!r}" if series.name else "has no name"
            yield (
                f"series {place} ({series.kind}) {now}: give it label='some words', or "
                "label='_some words' to keep it out of the legend. "
                "If it is not data, give it gid='guide'"
            )
        elif (series.name, series.kind) in seen:
            yield f"two series are named {series.name!r}: give each its own label"
        seen.add((series.name, series.kind))
        if any(value for *_, value in series.points) and not series.values.label:
            yield (
                f"the colours of series {place} ({series.kind}) have no name: "
                "use fig.colorbar(..., label=...)"
            )


def _gathered(strokes: Sequence[Stroke]) -> list[Series]:
    """The series of a panel. Each has at least one point."""
    wholes: dict[Any, list[Stroke]] = {}
    for stroke in filter(_is_data, strokes):
        wholes.setdefault(_whole(stroke), []).append(stroke)
    found = [series for parts in wholes.values() for series in _series(parts)]
    for series in found:
        series.points = [p for p in series.points if _is_whole(p, series.kind)]
    return [series for series in found if series.points]


def _is_data(stroke: Stroke) -> bool:
    if "artist" not in stroke:  # stored by an earlier release
        return bool(stroke["kind"] != "label" and "arrows" not in stroke["kind"])
    spans_the_panel = sum(stroke["placed"]) == 1
    is_guide = stroke["gid"] == "guide" or POINTERS.fullmatch(stroke["artist"])
    return bool(stroke["visible"] and not (is_guide or spans_the_panel))


def _whole(stroke: Stroke) -> Any:
    """What the parts of one chart have in common: its bars, or its contours."""
    group = stroke.get("group", stroke["name"])
    # A chart whose bars each have a label is itself kept out of the legend.
    is_part = group not in (stroke["name"], "_nolegend_") or stroke["kind"] == "contour"
    return (group, stroke["kind"] == "contour") if is_part else id(stroke)


def _series(parts: list[Stroke]) -> Iterator[Series]:
    first, points = parts[0], _points(parts[0])
    artist, kind = first.get("artist"), first["kind"].replace("chaotic", "points")
    values = Axis.of(first["colours"]) if first.get("colours") else Axis()
    labels = [first.get("group", ""), first["name"]]
    given = [label for label in labels if label and not AUTOMATIC.fullmatch(label)]
    name = in_words(given[0].lstrip("_")) if given else values.label

    if artist == "Rectangle" and first["orientation"]:
        bars = [_bar(_points(part), first["orientation"]) for part in parts]
        yield Series(name, "bars", bars)
    elif artist == "StepPatch":
        yield Series(name, "bars", _steps(points, first["orientation"]))
    elif artist == "FillBetweenPolyCollection":
        yield from _edges(name, points)
    elif kind == "contour":
        values = values if values.label else Axis("level of the contour")
        for part in parts:
            level = f", level {part['value'].split()[0]}" * (len(parts) > 1)
            yield from _pieces(name and name + level, kind, _points(part), values)
    elif kind == "outline":
        yield from _pieces(name, kind, points, values)
    else:
        # Error bars, without the caps that repeat their ends.
        ends = [p for part in parts if part["kind"] == "outline" for p in _points(part)]
        if not _are_only_caps(parts, ends):
            yield Series(name, kind, points, values)
        yield Series(name and f"{name}, ends of the bars", "range", ends)


def _are_only_caps(parts: list[Stroke], ends: list[Point]) -> bool:
    """Error bars may be drawn with no points. Their caps come in pairs, on the ends."""
    marks = [part for part in parts if part["kind"] == "points"]
    are_paired = bool(marks) and len(marks) % 2 == 0
    return are_paired and set(_points(parts[0])) <= set(ends)


def _points(stroke: Stroke) -> list[Point]:
    x, y, values = (
        re.sub("-?inf|nan", "", stroke[column]).split(" ") for column in COLUMNS[5:8]
    )
    if len(values) > len(x):  # a picture in red, green and blue, which holds no data
        return []
    return list(zip_longest(x, y, values, fillvalue=""))


def _is_whole(point: Point, kind: str) -> bool:
    return all(point if kind == "map" else point[:2])


def _mean(first: str, second: str) -> str:
    return first and second and f"{(float(first) + float(second)) / 2:z.6g}"


def _bar(corners: list[Point], orientation: str) -> Point:
    """A bar's middle and its own length, even if it stands on another."""
    (left, bottom, _), _, (right, top, _), *_ = corners
    if not all((left, bottom, right, top)):
        return "", "", ""
    if orientation == "vertical":
        return _mean(left, right), f"{float(top) - float(bottom):z.6g}", ""
    return f"{float(right) - float(left):z.6g}", _mean(bottom, top), ""


def _steps(corners: list[Point], orientation: str) -> list[Point]:
    """The middle of each step of a staircase, such as a histogram's outline."""
    along, height = (0, 1) if orientation == "vertical" else (1, 0)
    return [
        (_mean(a[0], b[0]), _mean(a[1], b[1]), "")
        for a, b in pairwise(corners)
        if a[height] == b[height] and a[along] != b[along]
    ]


def _runs(points: list[Point]) -> list[list[Point]]:
    """The stretches between the gaps."""
    return [list(run) for there, run in groupby(points, lambda p: all(p[:2])) if there]


def _pieces(name: str, kind: str, points: list[Point], values: Axis) -> list[Series]:
    runs = _runs(points)
    return [
        Series(f"{name}, piece {n}" if name and runs[1:] else name, kind, run, values)
        for n, run in enumerate(runs, 1)
    ]


def _edges(name: str, points: list[Point]) -> list[Series]:
    """The two curves between which an area is filled, or one if the other is an axis.

    Each polygon has a starting corner, the first curve, a corner, the second curve
    backwards, and the starting corner again.
    """
    first: list[Point] = []
    second: list[Point] = []
    for polygon in _runs(points):
        length = (len(polygon) - 3) // 2
        first += polygon[1 : length + 1]
        second += polygon[-2 : length + 1 : -1]
    curves = [
        curve
        for curve in (first, second)
        if any(x != "0" for x, _, _ in curve) and any(y != "0" for _, y, _ in curve)
    ]
    if len(curves) < 2:
        return [Series(name, "area", curves[0] if curves else first)]
    return [
        Series(name and f"{name}, {which} edge", "area", curve)
        for which, curve in zip(("first", "second"), curves, strict=True)
    ]
