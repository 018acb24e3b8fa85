"""The chapter on a reader's own fishery: its notebook on other files, and its page."""

import json
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import changes
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

import fishlib as fl
from fishbook.course.students import without_solutions
from fishbook.notebooks import kernel_config
from fishlib import book

CHAPTER = Path(__file__).parents[2] / "chapters/own"
PAGE = (CHAPTER / "index.md").read_text("utf-8")
PICK, JOIN, MELT, *STOCKS = re.findall(r"(?s)```python\n(.*?)```", PAGE)
TABLE = fl.load_data("simulated_fishery").set_axis(["year", "catch", "effort"], axis=1)
#: The end of each address on the page, and the name of its copy.
COPIES = {
    "abda0/Version1.1_files/SWO_SA/CatchSWO_SA.csv": "jabba_catch.csv",
    "abda0/Version1.1_files/SWO_SA/cpueSWO_SA.csv": "jabba_cpue.csv",
    "63422/Stocks_Catch_EU_1.csv": "cmsy_eu.csv",
    "a57cd/Data/Had_6_b/Had.6b.Data.csv": "had6b.csv",
    "a57cd/Data/Ple_7_a/Ple.7a.Data.csv": "ple7a.csv",
}

pytestmark = pytest.mark.filterwarnings("ignore::fishlib.IdentifiabilityWarning")


def run_lines(lines):
    names = {"fl": fl, "pd": pd, "COLUMNS": {}}
    exec(lines, names)
    return names["table"], names["COLUMNS"]


def test_the_three_lines_of_pandas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both = TABLE.merge(TABLE.head(2).assign(stock=["b", "a"]).stock, how="cross")
    both.to_csv("several-stocks.csv", index=False)
    TABLE[["year", "catch"]].to_csv("catches.csv", index=False)
    TABLE[["year", "effort"]][3:].to_csv("indices.csv", index=False)
    Path("years-across.csv").write_text("Area,Name,2015,2016\n21,A,10,12\n27,B,20,22\n")
    picked, joined, melted = (run_lines(lines)[0] for lines in (PICK, JOIN, MELT))
    assert fl.fit_fishery(picked).sigma == pytest.approx(0.0983409)
    assert joined.catch.equals(TABLE.catch) and joined.effort.isna().sum() == 3
    rows = melted[melted.name == "B"][["year", "catch"]]
    assert rows.to_numpy().tolist() == [[2015, 20], [2016, 22]]


@pytest.mark.parametrize(
    "text",
    [
        "Name,[2015],S,[2016],S\nA,0,N,12.5,\nB,4,,5,E\n",
        "Name\t2015 \t2016 \nA\t0 N\t12.5 \nB\t4 \t5 E\n",
    ],
)
def test_years_across_the_top_keep_their_flags(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    Path("years-across.csv").write_text(text)
    table = run_lines(MELT)[0].sort_values(["name", "year"]).fillna({"flag": ""})
    assert table[["name", "year", "catch", "flag"]].to_numpy().tolist() == [
        ["A", 2015, 0, "N"],
        ["A", 2016, 12.5, ""],
        ["B", 2015, 4, ""],
        ["B", 2016, 5, "E"],
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["fishstatj.csv", "flag-columns.csv", "flags-in-cells.tsv"]
)
def test_years_across_the_top_of_an_agency_file(shared, name):
    (path,) = shared.glob(f"*/*/{name}")
    table, _ = run_lines(MELT.replace('"years-across.csv"', repr(str(path))))
    years = fl.read_table(path).filter(regex=r"\d\]?$")
    assert len(table) == years.size and table.flag.notna().any()
    assert table.catch.sum() == pytest.approx(years.sum().sum())


@pytest.fixture(scope="module")
def stocks(shared):
    """The page's lines for each stock, with a local server in place of GitHub."""
    folder = shared / "reference-data/as-published"

    class Copies(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            (name,) = (name for end, name in COPIES.items() if path.endswith(end))
            return str(folder / name)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Copies) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        local = f"http://127.0.0.1:{server.server_port}/"
        lines = [s.replace("https://raw.githubusercontent.com/", local) for s in STOCKS]
        assert not any("https:" in each for each in lines)
        names = ["swordfish", "herring", "spurdog", "haddock", "plaice"]
        yield dict(zip(names, lines, strict=True))
        server.shutdown()


@pytest.mark.slow
def test_what_the_page_says_of_each_real_stock(stocks):
    table, columns = run_lines(stocks["swordfish"])
    seven = fl.fit_fishery(table, **columns).estimates.loc["msy"]
    eight = fl.fit_fishery(table, index=table.columns[2:]).estimates.loc["msy"]
    assert f"all eight, the MSY is {round(eight.estimate, -2):,.0f}." in PAGE
    assert f"it is {round(seven.estimate, -2):,.0f}, with a far narrower" in PAGE
    assert np.ptp(eight) > 3 * np.ptp(seven)

    table, _ = run_lines(stocks["herring"])
    steady, shocked = (fl.fit_fishery(table, process_error=s) for s in (0, 0.1))
    first, second = steady.estimates.estimate, shocked.estimates.estimate
    assert f"$r$ = {first.r:.2f} to" in PAGE and f"$r$ is {second.r:.2f}, out" in PAGE
    assert second.r < steady.estimates.low.r and shocked.misfit < 0.9 * steady.misfit
    assert second.msy == pytest.approx(first.msy, rel=0.15)

    spurdog = fl.fit_fishery(run_lines(stocks["spurdog"])[0])
    assert f"$r$ is {spurdog.estimates.estimate.r:.3f}, less" in PAGE
    assert f"only {spurdog.sigma:.1%}" in PAGE
    assert spurdog.path.residual.autocorr() > 0.5
    freed = fl.fit_fishery(spurdog.path[["catch", "index"]], first_share=None)
    assert freed.estimates.low.msy > 3 * spurdog.estimates.estimate.msy

    haddock = fl.fit_fishery(run_lines(stocks["haddock"])[0])
    assert haddock.path["index"].isna().sum() == 4
    assert f"by {haddock.sigma:.0%}" in PAGE and "upper limit" in haddock.causes[0]

    table, _ = run_lines(stocks["plaice"])
    assert "K" in fl.fit_fishery(table, first_share=None).unidentified


@pytest.mark.parametrize(
    ("stock", "files", "options"),
    [
        ("Swordfish", "as-published/jabba_c*", {"process_error": 0.05}),
        ("Abalone", "as-published/mqmf_abdat.csv", {"first_share": None}),
        ("Namibian hake", "*hake.csv", {}),
        ("South Atlantic albacore", "*albacore.csv", {}),
        ("New Zealand rock lobster", "*lobster.csv", {}),
    ],
)
def test_our_estimates_beside_published_ones(shared, stock, files, options):
    table, *more = map(fl.read_table, sorted((shared / "reference-data").glob(files)))
    if more:
        table = table.merge(more[0])
        options = {**options, "index": table.columns[3:]}
    msy = fl.fit_fishery(table, **options).estimates.loc["msy"]
    ours = "| {:,g} ({:,g} to {:,g}) |".format(*(float(f"{x:.3g}") for x in msy))
    (row,) = (line for line in PAGE.splitlines() if line.startswith(f"| {stock} |"))
    assert ours in row


@pytest.fixture
def run_notebook(monkeypatch):
    """Run the notebook with lines added after it reads its file; give its text."""
    cells = changes.code_cells(CHAPTER / "your_fishery.ipynb")
    for module, name in [("text", "display"), ("figures", "picture")]:
        monkeypatch.setattr(getattr(book, module), name, None)  # to be put back
    monkeypatch.setattr(book.sliders, "picture", None)

    def run(lines, **inputs):
        edited = [
            (f"{source}\n{lines}" if "fl.read_table(FILE)" in source else source, tags)
            for source, tags in cells
        ]
        monkeypatch.setattr(changes, "code_cells", lambda _: edited)
        faults, outputs = changes.run(None, inputs)
        assert faults == []
        text = "\n".join(data.get("text/markdown", "") for data, _ in outputs)
        assert "Simulated data" not in text
        return text

    yield run
    book.changes._watched.update(now={}, book={}, then={})


def reading(path):
    return f"table = fl.read_table({str(path)!r})"


def has_plan(text):
    assert ("The best plan" in text) != ("We give no harvest plan" in text)
    assert ("The best plan" in text) == ("effort for MEY" in text)
    return "The best plan" in text


@pytest.mark.slow
def test_the_notebook_shows_names_as_typed_and_uses_those_it_is_given(
    run_notebook, tmp_path
):
    heading, cell = "<b>$t$ | *x*", "<i>[a](b)"
    table = TABLE.rename(columns={"catch": heading}).assign(port=cell)[:-1]
    table.to_csv(tmp_path / "mine.csv", sep=";", decimal=",", index=False)
    naming = f"\nCOLUMNS = {{'catch': {heading!r}}}"
    text = run_notebook(reading(tmp_path / "mine.csv") + naming)
    assert f"| Catch | {book.plain(heading)} |" in text and book.plain(cell) in text
    assert not re.search(r"<[bi]>|\$t\$", text)
    assert has_plan(text) and "No longer holds" not in text


def test_the_notebook_gives_no_plan_from_an_index_with_no_signal(run_notebook):
    text = run_notebook("table['cpue'] = 1 + 0.1 * (table.year % 2)")
    assert not has_plan(text) and "columns are the right ones" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "inputs", "plan", "words"),
    [
        ("*/fishery_namibian_hake.csv", {}, True, "| Growth rate $r$ | 0.37 |"),
        ("*/fishery_nz_rock_lobster.csv", {}, False, "only falls"),
        ("*/*/depleted-start.csv", {}, False, "lower `FIRST_SHARE`"),
        ("*/*/mqmf_abdat.csv", {"FIRST_SHARE": None}, True, "| MSY, $rK/4$ | 889 |"),
        ("*/*/last-year-no-catch.csv", {}, True, "effort in 2019"),
    ],
)
def test_the_notebook_on_a_file(run_notebook, shared, name, inputs, plan, words):
    (path,) = shared.glob(name)
    text = run_notebook(reading(path), **inputs)
    assert has_plan(text) == plan and words in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "plan"), [("swordfish", True), ("haddock", False), ("plaice", False)]
)
def test_the_notebook_on_a_real_stock(run_notebook, stocks, stock, plan):
    assert has_plan(run_notebook(stocks[stock])) == plan


@pytest.fixture
def run_student_copy(tmp_path):
    """Run the student copy in a kernel beside a table, with its text changed."""

    def run(table, *changed):
        table.to_csv(tmp_path / "mine.csv", index=False)
        copy = without_solutions(
            json.loads((CHAPTER / "your_fishery.ipynb").read_bytes())
        )
        text = json.dumps(copy).replace("simulated_fishery.csv", "mine.csv")
        for old, new in changed:
            assert old in text
            text = text.replace(old, new)
        notebook = nbformat.reads(text, 4)
        NotebookClient(notebook, config=kernel_config()).execute(cwd=str(tmp_path))
        outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
        return [each.get("data", {}).get("text/markdown", "") for each in outputs]

    return run


@pytest.mark.slow
def test_a_student_gets_advice_and_checks_for_a_file_beside_the_notebook(
    run_student_copy,
):
    mine = TABLE.assign(catch=TABLE.catch * 2, effort=TABLE.effort * 2)[:-14]
    index = mine.catch / mine.effort / 1.02 ** np.arange(len(mine))
    corrected = fl.fit_fishery(mine[["year", "catch"]].assign(index=index))
    depletion = corrected.estimates.estimate.depletion
    assert abs(depletion - 0.126) > 0.01  # the answer for the book's table
    said = run_student_copy(
        mine,
        ("catchability_factor = ...", "fitted = None; catchability_factor = 1e-3"),
        ("corrected_depletion = ...", f"corrected_depletion = {depletion}"),
        (
            "impatient_share = ...",
            "impatient_share = 100 * model.golden_rule_stock(0.3) / model.K",
        ),
    )
    assert said[-3:-1] == ["**Right.**"] * 2 and "100 times too large" in said[-1]
    (advice,) = (text for text in said if "**Advice.**" in text)
    lasting = float(
        re.search(r"\*\*([\d,]+) tonnes per year", advice)[1].replace(",", "")
    )
    r, K = fl.fit_fishery(mine).estimates.estimate[["r", "K"]]
    lean = 0.2 + 1 - 0.05 / r  # Clark's formula
    stock = K / 4 * (lean + np.sqrt(lean**2 + 8 * 0.2 * 0.05 / r))
    assert lasting == pytest.approx(r * stock * (1 - stock / K), rel=0.005)


@pytest.mark.slow
def test_a_column_that_is_not_found_is_explained_in_the_notebooks_words(
    run_student_copy,
):
    with pytest.raises(CellExecutionError) as raised:
        run_student_copy(TABLE.rename(columns={"catch": "pesca"}))
    assert 'set COLUMNS = {"catch": NAME}' in raised.value.traceback
    assert "pesca" in raised.value.evalue and "catch=" not in raised.value.traceback


@pytest.mark.slow
def test_the_notebook_says_in_its_own_terms_that_discards_were_left_out(run_notebook):
    text = run_notebook(
        'table = table.set_axis(["year", "Landings", "effort"], axis=1)\n'
        'table = table.assign(Discards=5, cpue=float("nan"))'
    )
    assert text.count("were left out") == 1
    assert book.plain("set COLUMNS = {\"catch\": 'Landings'}") in text
