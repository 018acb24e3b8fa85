"""Compare what two runs of a figure drew, within a tolerance.

A change of 1% must show, and another processor or solver mesh must not. So numbers are
compared, not pixels, and curves on different meshes are compared as shapes.
"""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

TOLERANCE = 0.004  # of a number, or of its series' range where that is smaller
SMALL = 1e-4  # of a series' largest number: below this, differences are noise
UNSEEN = 1e-6  # of an axis: for a series that is nothing but noise around zero
CHAOS = 0.005  # of the range, for quantiles of an orbit that no two machines share


def differences(stored, fresh):
    """A sentence for each series that differs between two figures' panels."""
    if outline(stored) != outline(fresh):
        return [f"it drew {outline(stored)}, and now draws {outline(fresh)}"]
    return [
        f"panel {i}, {old['kind']} {old['name'] or j!r} has moved"
        for i, (before, after) in enumerate(zip(stored, fresh, strict=True), 1)
        for j, (old, new) in enumerate(
            zip(before["series"], after["series"], strict=True), 1
        )
        if not same_series(columns(old, before), columns(new, before), kind_of(old))
    ]


def kind_of(series):
    return "chaotic" if series["gid"] == "chaotic" else series["kind"]


def outline(panels):
    return [
        [(series["kind"], series["visible"]) for series in panel["series"]]
        for panel in panels
    ]


def numbers(text):
    return np.array(text.split(), dtype=float)


def columns(series, panel):
    """Each of x, y and value that the series has, with the tolerance of each number."""
    found = {}
    for name, axis, is_placed in zip(
        "xy", panel["axes"], series["placed"], strict=True
    ):
        if not is_placed and any(series["placed"]):
            continue  # a guide line spans this axis
        values, ends = numbers(series[name]), np.sort(numbers(axis["limits"]))
        if (
            axis["scale"] == "log"
        ):  # below the axis lies solver noise, which nobody sees
            values = np.log(np.maximum(values, ends[0]))
            found[name] = values, np.full(len(values), TOLERANCE)
        else:
            found[name] = values, allowance(values) + UNSEEN * np.ptp(ends)
    values = numbers(series["value"])
    found["value"] = values, allowance(values)
    return {name: column for name, column in found.items() if len(column[0])}


def allowance(values):
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.zeros(len(values))
    sizes = np.minimum(np.abs(np.nan_to_num(values)), np.ptp(finite) or np.inf)
    return TOLERANCE * sizes + SMALL * np.abs(finite).max()


def same_series(old, new, kind):
    if old.keys() != new.keys():
        return False
    if kind == "chaotic":
        return same_numbers(old["x"], new["x"]) and same_spread(old["y"], new["y"])
    same = {name: same_numbers(old[name], new[name]) for name in old}
    if all(same.values()):
        return True
    if kind not in ("line", "outline", "contour") or not {"x", "y"} <= old.keys():
        return False
    if kind == "line" and np.array_equal(old["x"][0], new["x"][0], equal_nan=True):
        return False  # on the same mesh, the numbers decide
    if "value" in old and not np.isclose(*(s["value"][0][0] for s in (old, new))):
        return False
    return same_shape(old, new)


def same_numbers(old, new):
    (before, allowed), (after, _) = old, new
    return before.shape == after.shape and bool(
        np.isclose(after, before, rtol=0, atol=allowed, equal_nan=True).all()
    )


def same_spread(old, new):
    levels = np.linspace(0.01, 0.99, 25)
    before, after = (np.nanquantile(values, levels) for values, _ in (old, new))
    return np.abs(after - before).max() <= CHAOS * np.ptp(before)


def same_shape(old, new):
    """Whether every corner of each curve lies within the tolerance of the other."""
    unit = [max(old[name][1].max(), 1e-300) for name in "xy"]
    first, second = (
        np.column_stack([series[name][0] for name in "xy"]) / unit
        for series in (old, new)
    )
    return lies_on(first, second) and lies_on(second, first)


def lies_on(corners, curve):
    corners = corners[np.isfinite(corners).all(axis=1)]
    traced = [curve]
    for start, end in pairwise(curve):
        if 0.2 < (length := np.abs(end - start).max()) < 1e5:
            traced.append(np.linspace(start, end, int(5 * length) + 2))
    points = np.vstack(traced)
    points = points[np.isfinite(points).all(axis=1)]
    return bool((KDTree(points).query(corners, p=np.inf)[0] <= 1).all())
