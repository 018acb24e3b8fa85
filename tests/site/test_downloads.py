"""A reader redraws the book's figures from the downloads alone."""

import os
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from site_pages import PAGES, parsed

pytestmark = pytest.mark.slow


def download(site, page, name):
    link = parsed(site / "chapters" / page).select(f"#{name} a.data-link")[-1]
    return pd.read_csv((site / "chapters" / page).parent / link["href"])


def test_every_figure_has_its_own_number_and_all_but_a_diagram_have_data(site):
    numbers, without = [], []
    for name in PAGES:
        for figure in parsed(site / name).select("figure.book-figure:not(.repeated)"):
            numbers.append(figure.select_one(".figure-number").text)
            if link := figure.select_one("a.data-link"):
                data = pd.read_csv((site / name).parent / link["href"])
                assert (
                    data[["series", "x_label", "y_label", "x", "y"]]
                    .notna()
                    .all(axis=None)
                )
            else:
                without.append(figure["id"])
    assert len(set(numbers)) == len(numbers) > 0
    assert without == ["ladino-fig1"]


def test_every_figure_can_be_downloaded_as_svg(site):
    if "FISHLIB_SITE" not in os.environ:
        pytest.skip("only a site that executed its notebooks has SVG files")
    for name in PAGES:
        for figure in parsed(site / name).select("figure.book-figure"):
            path = (site / name).parent / figure.select_one("a.svg-link")["href"]
            drawing = ElementTree.parse(path)
            assert drawing.find("{*}title").text == path.stem, name
            assert (
                figure.get("id", path.stem) == path.stem
                or "repeated" in figure["class"]
            )
            assert len(drawing.findall(".//{*}path")) > 10
            assert path.stat().st_size < 1e6, path.name


def earnings(tax):
    """The paper's Model 3 and its two integrals, without fishlib."""

    def rates(t, state):
        x, y, E = state[:3]
        profit = ((50 - tax) * 0.01 * y - 100) * E
        growth = 1.2 * y * (1200 - y + 0.2 * x) / 1200 - 0.01 * y * E
        prey = 2 * x * (2000 - x - 1.2 * y) / 2000
        return [prey, growth, 0.1 * profit, profit, tax * 0.01 * y * E]

    start = [451, 1290, 75, 0, 0]
    return solve_ivp(rates, (0, 9), start, rtol=1e-10, atol=1e-12).y[3:, -1]


def test_the_revenue_curves(site):
    data = download(site, "petaratip/taxation.html", "petaratip-fig6")
    curves = data.pivot(index="x", columns="series", values="y")
    assert list(curves) == ["fishermen", "government", "total revenue"]
    assert len(data) == curves.size == 3 * 501
    assert {*data.x_label} == {"Tax tau (money per unit of catch)"}
    assert {*data.y_label} == {"Earned in a season (thousand money units)"}
    for tax in (0, 15, 36.5, 45):
        shares = earnings(tax) / 1000
        assert list(curves.loc[tax]) == pytest.approx([*shares, sum(shares)], rel=1e-4)


def test_table_1_is_whole_in_its_file_and_on_its_card(site):
    table = download(site, "shalsh/optimal_harvest.html", "shalsh-table1")
    rates, printed, computed = table.T.to_numpy()
    assert (rates[0], printed[0], len(rates)) == ("best plan", 0.3006, 9)
    rate, x, y, profit = rates[1:].astype(float), 0.3, 0.12, 0
    for _ in range(79):
        profit += 0.03 * rate * x - 0.01 * rate**2
        x, y = 2 * x / (1 + x) - 2 * x * y - rate * x, 0.2 * y + 1.3 * x * y
    assert list(np.round(profit, 4)) == list(printed[1:])
    assert list(np.round(profit, 6)) == list(computed[1:])
    card = parsed(site / "chapters/reference/gallery.html").select_one(
        ".thumbnail tbody"
    )
    assert [row.td.text for row in card.select("tr")] == list(rates)


def test_the_stability_map_names_its_regions(site):
    data = download(site, "shalsh/predator_prey.html", "shalsh-stability-map")
    cells = data[data.kind == "map"]
    assert len(cells.groupby(["value", "meaning"])) == 5
    assert {*cells.meaning[cells.x < 0.95]} == {"both die out"}
    nearest = np.hypot(cells.x - 6, cells.y - 0.5).idxmin()  # the counterexample
    assert cells.meaning[nearest] == "coexistence, a sink"
