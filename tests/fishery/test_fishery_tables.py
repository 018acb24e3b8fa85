"""Which columns of a table `fit_fishery` uses, when it asks, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import fishlib as fl
from fishlib.core.calls import running
from fishlib.fishery.assessment import headings

TABLE = fl.load_data("simulated_fishery").set_axis(["year", "catch", "effort"], axis=1)
choose = running("choose")(headings.choose)


def headed(*names):
    values = np.random.default_rng(0).uniform(1, 9, (6, len(names)))
    return pd.DataFrame(values, columns=names)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (TABLE[::-1].set_index("year"), {}),
        (TABLE.reset_index(), {}),
        (TABLE.set_axis(["Year", "Landings (t)", "Fishing effort"], axis=1), {}),
        (TABLE.assign(catch_per_unit_effort=TABLE.catch / TABLE.effort, effort=1), {}),
        (TABLE.assign(survey=1), {"effort": "effort"}),
        (TABLE.assign(year=[f"{y}/{(y + 1) % 100:02}" for y in TABLE.year]), {}),
        (TABLE.set_index("year").reindex(range(1988, 2027)), {}),
        (TABLE.set_axis(["Año", "Y", "f"], axis=1), {"catch": "y", "effort": "F"}),
        (TABLE.set_axis([0, 1, 2], axis=1), {"year": 0, "catch": 1, "effort": 2}),
    ],
)
def test_columns_are_recognised_or_named(table, names):
    assert fl.fit_fishery(table, **names).sigma == pytest.approx(0.0983409)


PLAIN = {
    "catch": "Catches, Total catch, TotalCatch, Landings (t), catch_thousand_tonnes, "
    "Catch (t/yr), Catch per year, Yearly catch, Harvest, Yield [kg], Catch <b>t</b>, "
    "Catch (t/an), Catch 7d/e, Catch 7g/h, Catch incl. discards, Target catch, "
    "totalcatch, Cod landings, Catch (numbers), Catch ('000 t), catchkg",
    "index": "CPUE, cpue_kg_per_100_hooks, Hake CPUE, Catch/effort, Catch rate, Index, "
    "Catch per day, Catch (kg/h), Survey biomass, Abundance index, Trawl survey, "
    "index1, Survey index (age 1+), CPUE (kg/month), CPUE (kg/station), Index value, "
    "Survey (% of 1995), IBTS index, Spring survey, Catch per 1000 hooks",
    "effort": "Effort, Fishing effort (days), effort_standard_days, "
    "Effort (days/year), Effort (boat-month), Effort (time at sea), Longline effort, "
    "Effort (kW days)",
}
WORDY = {
    "catch": "Hoki landings, Bahrain catch, Temperate bass catch, Shallow reef catch, "
    "Landings UK/Ireland, Catch (recreational), Landings (pesos), Landing sites",
    "index": "NEFSC index, Condition index, CPUE rank, cpue_std, Catch per month",
    "effort": "Dredge effort, Effort (days/boat)",
}
OTHER = {
    "catch": "Bycatch, By-catch, Discarded catch, Catch value, Landings (USD), "
    "Catch limit, Catchability, Harvest rate, Catch (% of TAC), Log catch, Catch flag, "
    "Landings (NOK), Landings (dollars), Catch (released), Allowable catch, "
    "Incidental catch, Catchment area, Harvesters, Catch target",
    "index": "Price index, Survey CV, CPUE_se, log_cpue, Effort index, Survey year, "
    "year.index1, Recruitment index, Temperature index, NAO index, Survey effort, "
    "Index (CPI), Fuel index, cpue_stdev, CPUE n, CPUE_LCL, Catch per capita, "
    "Survey days, Survey (hours), Survey trips, Days per catch, Value index, "
    "Fishing index",
    "effort": "Effort cost, Effort limit",
}


def cases(listed):
    return [(role, name) for role in listed for name in listed[role].split(", ")]


def beside(role, heading, *others):
    return headed("year", "cpue" if role == "catch" else "catch", heading, *others)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("role", "heading"), cases(PLAIN))
def test_a_plain_heading_is_taken(role, heading):
    assert choose(beside(role, heading, "x"), {})[role] == [heading]


@pytest.mark.parametrize(("role", "heading"), cases(WORDY))
def test_a_wordy_heading_is_taken_only_if_nothing_else_could_be_meant(role, heading):
    with pytest.warns(UserWarning, match=f"may not mean the {role}.*pass {role}="):
        assert choose(beside(role, heading, "price"), {})[role] == [heading]
    with pytest.raises(ValueError, match=f"may not mean the {role}.*{role}=.*'tonnes'"):
        choose(beside(role, heading, "tonnes"), {})


@pytest.mark.filterwarnings("ignore:.*discards in")
@pytest.mark.parametrize(("role", "heading"), cases(OTHER))
def test_a_heading_that_means_something_else_is_never_taken(role, heading):
    with pytest.raises(ValueError, match=f"no columns look like.*{role}="):
        choose(beside(role, heading), {})
    assert choose(beside(role, heading, role), {})[role] == [role]
    assert choose(beside(role, heading), {role: heading})[role] == [heading]


@pytest.mark.parametrize(
    ("table", "names", "message"),
    [
        ("catches.csv", {}, "read_table"),
        (TABLE.drop(columns="effort"), {}, "index= or effort="),
        (TABLE.assign(landings=1), {}, "2 columns look like the catch"),
        (TABLE.assign(cpue=1, survey=2), {}, "2 columns .* takes a list"),
        (TABLE.assign(upwelling_index=1), {}, "may not mean the index.*'effort'"),
        (TABLE.drop(index=5), {}, "breaks after 1994"),
        (TABLE.assign(catch=TABLE.catch.mask(TABLE.year == 2001)), {}, "none for 2001"),
        (TABLE.assign(effort=TABLE.effort.mask(TABLE.year == 2001, 0)), {}, "in 2001"),
        (TABLE.replace(TABLE.effort[3], -999), {}, "negative.*-999.*missing=.*1993"),
        (TABLE.assign(catch="lots"), {}, "numeric.*'lots'"),
        (TABLE.assign(year="soon"), {}, "'soon', which is no year"),
        (TABLE[:4], {}, "five or more"),
        (TABLE[:0], {}, "five or more"),
        (TABLE.assign(a=1, b=np.nan), {"index": ["a", "b"]}, "'b' needs two"),
        (TABLE, {"index": []}, "needs one column"),
        (TABLE, {"catch": ["catch", "effort"]}, "only index= takes several"),
        (TABLE, {"index": ["effort", "Effort"]}, "named twice"),
        (TABLE, {"catch": "tons"}, "unknown name 'tons'"),
        (TABLE, {"cpue": "effort"}, "unknown name 'cpue'"),
        (TABLE.set_axis(["year", "catch", "catch"], axis=1), {}, "same name"),
        (
            pd.concat([TABLE.assign(area="north"), TABLE.assign(area="south")]),
            {},
            r"years repeat.*table\[table\['area'\] == 'north'\]",
        ),
    ],
)
def test_bad_tables(table, names, message):
    with pytest.raises(ValueError, match=message):
        fl.fit_fishery(table, **names)


@pytest.fixture
def fit_text(tmp_path):
    """Fit a table of made-up numbers under a header."""

    def fit_text(header, table=TABLE, **names):
        body = table.to_csv(index=False, header=False)
        (tmp_path / "a.csv").write_text(f"{header}\n{body}", "utf-8")
        return fl.fit_fishery(fl.read_table(tmp_path / "a.csv"), **names)

    return fit_text


@pytest.mark.filterwarnings("error", "ignore::fishlib.IdentifiabilityWarning")
def test_a_flagged_zero_catch_draws_a_warning(fit_text):
    gap = TABLE.year.isin([1993, 1994])
    closed = TABLE.assign(catch=TABLE.catch.mask(gap, 0), effort=TABLE.effort.mask(gap))
    dots = closed.assign(flag=np.where(gap, "...", ""))
    in_cells = closed.assign(catch=closed.catch.astype(str).mask(gap, "0 N"))
    for extra, table in (",Flag", dots), (",catch_status", dots), ("", in_cells):
        with pytest.warns(UserWarning, match="0 with the flag '(N|...)' in 1993, 1994"):
            fit_text("Year,Catch,Effort" + extra, table)
    fit_text("Year,Catch,Effort", closed)
    fit_text("Year,Catch,Effort,Effort flag", dots)


@pytest.mark.parametrize(
    ("header", "whole"),
    [
        (",Bycatch,Fishing\nYear,Catch,Effort", "bycatch catch"),
        (",Bycatch\n,Trawl,Trawl\nYear,Catch,Effort", "bycatch trawl catch"),
        ("Cod,Total,Price\nYear,Catch,Index", "price index"),
        ("Year,Landings,Effort\n,(EUR),(days)", r"landings \(eur\)"),
        ("Year,Catch,Effort\n,(kg/day),(days)", r"catch \(kg/day\)"),
        ("Year,Catch,Survey\n,t,CV", "survey cv"),
    ],
)
def test_every_row_of_the_header_counts(fit_text, header, whole):
    with pytest.raises(ValueError, match=f"no columns look like.*{whole}"):
        fit_text(header)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "header",
    [
        "Year,Catch,Effort\n,t,boat-days",
        "Calendar,Total,Fishing\nYear,Catch,Effort",
        "Bycatch and prices,,\nYear,Catch,Effort",
        "Hake, with prices\nYear,Catch,Effort",
    ],
)
def test_units_and_titles_leave_plain_headings_plain(fit_text, header):
    assert list(fit_text(header).columns.values()) == ["year", "catch", "effort"]


@pytest.mark.parametrize("name", ["Season", "Fishing year", "Temporada"])
def test_a_run_of_seasons_is_the_year_under_any_heading(fit_text, name):
    seasons = TABLE.assign(year=[f"{y}/{(y + 1) % 100:02}" for y in TABLE.year])
    assert fit_text(f"{name},Catch,Effort", seasons).path.index[0] == 1990


def fit_saved(shared, name, **options):
    table = fl.read_table(shared / "saved-files/fisheries" / name)
    return fl.fit_fishery(table, **options)


CLEAN = [979, 948, 1009]


@pytest.mark.parametrize(
    ("name", "options", "msy"),
    [
        ("catch-over-effort.csv", {}, CLEAN),
        ("price-index.csv", {}, CLEAN),
        ("row-names.txt", {}, CLEAN),
        ("hash-header.txt", {}, CLEAN),
        ("seasons.csv", {}, CLEAN),
        ("provisional-year.csv", {}, CLEAN),
        ("notes-column.csv", {}, CLEAN),
        ("unnamed-columns.csv", {}, CLEAN),
        ("spanish.csv", {"catch": "Captura", "effort": "Esfuerzo"}, CLEAN),
        ("capital-names.csv", {"catch": "Y", "index": "Trawl"}, CLEAN),
        ("merged-header.xlsx", {"catch": "Catch (t) Total"}, CLEAN),
        ("collapse-exact.csv", {}, [1500] * 3),
        ("depleted-start.csv", {"first_share": 0.35}, [947, 889, 1097]),
    ],
)
def test_saved_files_that_fit(shared, name, options, msy):
    assert (
        fit_saved(shared, name, **options).estimates.loc["msy"].round().tolist() == msy
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bycatch.csv", "catch= with one of.*'tonnes'"),
        ("merged-header.csv", r"catch= with one of.*'catch \(t\) total'"),
        ("effort-index.csv", "effort= with one of.*'effort index'"),
        ("survey-cv.csv", "index= .*'biomass'"),
        ("minus-999.csv", "missing=.*2003"),
        ("several-stocks.csv", "years repeat.*pick one"),
    ],
)
def test_saved_files_that_ask(shared, name, message):
    with pytest.raises(ValueError, match=message):
        fit_saved(shared, name)


def test_the_other_saved_files(shared):
    assert fit_saved(shared, "collapse-noisy.csv").sigma < 0.159
    assert fit_saved(shared, "last-year-no-catch.csv").path.index[-1] == 2020
    both = fit_saved(shared, "two-indices.csv")
    assert both.columns["index"] == ["index1", "index2"]
    assert both.estimates.low.msy < CLEAN[0] < both.estimates.high.msy
    with pytest.warns(fl.IdentifiabilityWarning, match="first_share"):
        fit_saved(shared, "depleted-start.csv")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("blank", [np.nan, None, pd.NA, "", " "])
@pytest.mark.parametrize("name", ["cpue", "Survey index", "landings", "Discards", "yr"])
def test_an_empty_column_is_as_good_as_absent(name, blank):
    fitted = fl.fit_fishery(TABLE.assign(**{name: blank}))
    assert fitted.columns == {"year": "year", "catch": "catch", "effort": "effort"}
    assert fitted.path["index"].tolist() == pytest.approx(TABLE.catch / TABLE.effort)


def test_an_empty_column_in_a_file(tmp_path):
    TABLE.assign(cpue="n/a").to_csv(tmp_path / "log.csv", index=False)
    table = fl.read_table(tmp_path / "log.csv")
    assert fl.fit_fishery(table).sigma == pytest.approx(0.0983409)
    with pytest.raises(ValueError, match=r"five or more years.*'cpue'.*effort="):
        fl.fit_fishery(table, index="cpue")
    with pytest.raises(ValueError, match="Empty ones do not count"):
        fl.fit_fishery(table.drop(columns="effort"))


@pytest.mark.parametrize("catch", ["Landings", "Total landings (t)", "Catch"])
@pytest.mark.parametrize("name", ["Discards", "discarded_t", "Discard rate (%)"])
def test_discards_that_are_left_out_draw_a_warning(catch, name):
    table = TABLE.rename(columns={"catch": catch}).assign(**{name: 5.0})
    with pytest.warns(UserWarning, match="discards in .* were left out") as caught:
        fitted = fl.fit_fishery(table)
    assert [w.filename for w in caught] == [__file__]
    assert fitted.path.catch.tolist() == TABLE.catch.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("catch", "discards", "named"),
    [
        ("Landings", 5, {"catch": "Landings"}),
        ("Landings", 0, {}),
        ("Catch incl. discards", 5, {}),
        ("Landings + discards", 5, {}),
        ("Total catch", 5, {}),
    ],
)
def test_discards_that_are_counted_or_set_aside_draw_none(catch, discards, named):
    table = TABLE.rename(columns={"catch": catch}).assign(Discards=discards)
    assert fl.fit_fishery(table, **named).columns["catch"] == catch


@pytest.mark.filterwarnings("ignore:.*may not mean")
def test_a_heading_that_denies_the_discards_does_not_stop_it():
    table = TABLE.rename(columns={"catch": "Catch (not incl. discards)"})
    with pytest.warns(UserWarning, match="were left out"):
        fl.fit_fishery(table.assign(discards=5))


def test_discards_with_words_among_their_numbers_draw_it_too():
    table = TABLE.assign(discards=["conf", None, *["12"] * (len(TABLE) - 2)])
    with pytest.warns(UserWarning, match="were left out"):
        fl.fit_fishery(table)
