"""Tell from its headings which columns of a table hold the year, catch and index.

A heading is *plain* if it names one role, and every other word is known to be neutral
or a unit of that role. One that names something else ("bycatch", "price index") is
never taken. No list can tell "hoki catch" from "illegal catch", so a heading with a
strange word is taken only if no other column could be meant, and then with a warning.
"""

import re
from typing import Any

import pandas as pd

from fishlib.core.arguments import known
from fishlib.core.calls import warn
from fishlib.fishery.tables.headings import FLAGS
from fishlib.fishery.tables.numbers import opening_years

ROLES = {
    "year": r"^(year|yr)(?!ly)",
    # ct and bt are CMSY's names. With some endings the word is another: "catchment".
    "catch": r"(catch|landing|harvest|yield)(?!ment|ers?\b|ab)(e?s|ed)?|^ct$",
    "index": r"cpue|index|surveys?|abundance|^bt$",
    "effort": r"efforts?|fishing(?= index)",
}
AMOUNT = r"[km]?t|k?g|kilo(gram)?s?|ton(ne)?s?|pounds|lbs?|n|nos?|numbers?|individuals"
WORK = (
    r"effort|days?|h|hrs?|hours?|boats?|vessels?|trips?|hauls?|tows?|sets?|hooks?"
    r"|traps?|pots?|nets?|stations?|kw|hp"
)
TIME = r"weeks?|months?|time"
NEUTRAL = (
    r"total|all|annual|yearly|reported|observed|estimated|official|landed|retained"
    r"|nominal|standard(i[sz]ed)?|relative|mean|average|commercial|target|exploitable"
    r"|fish(ed|ing|ery)?|fleet|logbook|stock|biomass|live|wet|weight|metric|units?"
    r"|of|in|at|sea|area|thousands?|millions?|x|spring|summer|autumn|fall|winter"
    r"|trawl|longline|gillnet|seine|acoustic|i?bts"
    r"|cod|haddock|hake|herring|mackerel|sardine|anchovy|tuna|plaice|sole|salmon"
    r"|shrimp|lobster|crab"
)
UNITS = {
    "catch": AMOUNT,
    "index": rf"{AMOUNT}|{WORK}|per|rates?",
    "effort": rf"{WORK}|{TIME}|n|nos?|numbers?",
}
#: Phrases that change nothing, although one of their words alone would.
HARMLESS = (
    r"\bper (year|yr|y|a|an|annum|an?[nñ]o|jahr|år|season)\b"
    r"|(\b(incl\w*|excl\w*|with(out)?|w o|and|plus)|\+) ?discards?"
    r"|(%|percent) of \d{4}|((?<=index)|(?<=cpue)) values?|(log|ln) ?normal"
    r"|\bages? \d\+"
)
AREA = r"\b\d+\.?[a-k]([/-][a-k])*\b"  # such as 7d/e
#: This makes an index of a heading, whatever other role it names.
CATCH_RATE = r"cpue|(catch|landing|yield)(e?s)?( ?rate|.*\bper\b)"
SOMETHING_ELSE = (
    r"by ?catch|incidental|discard|releas|catchab|recruit|length|harvest r|per catch"
    r"|price|value|cost|revenue|profit|fuel|wage|capita|dollar|[$€£¥]"
    r"|\b(cpi|euros?|usd|eur|gbp|cad|aud|nzd|nok|dkk|sek|isk|jpy)\b"
    r"|quota|limit|advi[cs]e|target$|\ballow|sustain|\b(tac|msy)\b"
    r"|temperatu|climat|rainf|\b(temp|sst|nao|enso)\b"
    r"|error|varian|uncertain|(lower|upper|low|high)$"
    r"|\b(cv|se|sd|ci|var|sigma|std? ?(dev|err)|[lu]c[il])\b|cpue n$"
    r"|percent|%|share|proportion|cumul|anomal|\b(ratio|change|log|ln)\b"
    r"|^(log|ln)(cpue|index|catch)|predict|fitted|resid"
    r"|\b(class|date|timing|id|code)\b"
    r"|^year (index|cpue|survey)|(index|cpue|survey) year"  # when an index was taken
    rf"|(catch|landing|index|survey) ({WORK}|{TIME})$"  # how long or how often it was
)
#: Fish that are caught and not landed, and a catch that counts them already.
DISCARDS = r"(?i)discard|descarte|rejets?\b"
WITH_DISCARDS = r"(?i)((?<!not )incl\w*|with|and|plus|\+)[\W_]*discard|total[\W_]*catch"
CALENDAR = 1800, 2200  # a column that counts up between these is the year


def choose(table: pd.DataFrame, named: dict[str, Any]) -> dict[str, list]:
    """The columns for ``year``, ``catch``, and ``index`` or else ``effort``."""
    known(named, list(ROLES), "columns")
    chosen = {
        role: _find(table, role, names)
        for role, names in named.items()
        if names is not None
    }
    if "index" in chosen and "effort" in chosen:
        raise ValueError("pass index= or effort=, not both")
    taken = [name for names in chosen.values() for name in names]
    if len(set(taken)) < len(taken):
        raise ValueError(f"columns: one column is named twice in {taken}")

    full = {name: table.attrs.get("headings", {}).get(name, name) for name in table}
    filled = [
        name for name in table if any(table[name].dropna().map(str).map(str.strip))
    ]
    rest = {name: _read(full[name]) for name in filled or table if name not in taken}
    # The corner above the years often holds a title, which is no part of their heading.
    rest |= {name: ("year", []) for name in rest if _read(name)[0] == "year"}
    years = {name: opening_years(table[name]) for name in rest}
    counters = [name for name in rest if _counts_rows(years[name])]
    dated = [name for name in counters if years[name].between(*CALENDAR).all()]
    unexplained = [
        name
        for name in table.select_dtypes("number")
        if rest.get(name) == ("", []) and name not in counters
    ]

    def candidates(role: str) -> list:
        found = [name for name in rest if rest[name][0] == role]
        if role == "index":  # pandas gives this name to its row numbers
            return [name for name in found if name != "index" or name not in counters]
        return found or (dated if role == "year" else [])

    has_index = "index" in chosen or ("effort" not in chosen and candidates("index"))
    roles = ["year", "catch", "index" if has_index else "effort"]
    for role in (role for role in roles if role not in chosen):
        found = candidates(role)
        rivals = unexplained + (candidates("effort") if role == "index" else [])
        stems = {re.sub(r"\d$", "", str(name)) for name in found}
        numbered = role == "index" and len(stems) == 1  # index1, index2
        option = f"{role}=" if role in ("year", "catch") else "index= or effort="
        if len(found) != 1 and not numbered:
            several = "; index= also takes a list" if role == "index" else ""
            longer = [full[name] for name in found or rest if full[name] != name]
            raise ValueError(
                f"table: {len(found) or 'no'} columns look like the "
                f"{role.replace('effort', 'index or the effort')}; pass {option} "
                f"with one of {found or list(rest)}{several}. Empty ones do not count"
                + (f". The file's headings in full are {longer}" if longer else "")
            )
        if role != "year" and (strange := rest[found[0]][1]):
            doubt = f"table: the heading {full[found[0]]!r} may not mean the {role}"
            if rivals:
                raise ValueError(f"{doubt}; pass {option} with one of {found + rivals}")
            warn(
                f"{doubt}, as it says {' '.join(strange)!r}. No other column could, so "
                f"it is used; pass {role}={found if found[1:] else found[0]!r} if that "
                "is right"
            )
        chosen[role] = found
    (catch,) = chosen["catch"]
    if catch in rest and not re.search(WITH_DISCARDS, str(full[catch])):
        for name in rest:
            if re.search(DISCARDS, str(full[name])) and any(table[name].dropna()):
                warn(
                    f"table: the catch is {catch!r} alone, so the discards in {name!r} "
                    "were left out. If those fish die, add them to the catch, and drop "
                    "their column. To leave them out with no warning, pass "
                    f"catch={catch!r}"
                )
    return {role: chosen[role] for role in roles}


def _read(heading: Any) -> tuple[str, list[str]]:
    """The role that a heading names, or "" or "other", and its strange words."""
    text = _in_words(str(heading))
    roles = [role for role, words in ROLES.items() if re.search(words, text)]
    if re.search(SOMETHING_ELSE, text) or FLAGS.fullmatch(text):
        return "other", []
    if roles == ["index"] or "cpue" in text:
        text = re.sub(r"\bper\b.*", "", text) or text  # an index may be per anything
        roles = ["index"]
    elif re.search(CATCH_RATE, text):
        roles = ["index"]
    if len(roles) != 1:
        return "", []
    if roles == ["year"]:
        return "year", []
    words = re.findall(r"[^\W\d]+", re.sub("|".join(ROLES.values()), " ", text))
    plain = f"{NEUTRAL}|{UNITS[roles[0]]}"
    return roles[0], [word for word in words if not re.fullmatch(plain, word)]


def _in_words(heading: str) -> str:
    """A heading in lower case, without punctuation or harmless phrases.

    A slash is "per" only beside a unit: "kg/day" is a rate, and "UK/Ireland" is not.
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|</?\w>|_", " ", heading).lower()
    text = re.sub(AREA, "", text)
    text = re.sub(rf"(?<![a-z])({AMOUNT})\W*/", r"\1 per ", text)
    text = re.sub(rf"/(?=[\d ]*({WORK}|unit|year|yr|season)\b)", " per ", text)
    text = re.sub(r"[./()\[\]\-\s]+", " ", text)
    return " ".join(re.sub(HARMLESS, "", text).split())


def _find(table: pd.DataFrame, role: str, wanted: Any) -> list:
    """The columns that the caller named, in any letter case."""
    names = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    if not names or (len(names) > 1 and role != "index"):
        raise ValueError(f"{role}= needs one column; only index= takes several")
    spelt = {str(name).casefold(): name for name in table}
    names = [
        name if name in table else spelt.get(str(name).strip().casefold(), name)
        for name in names
    ]
    known(map(str, names), [str(name) for name in table], role)
    return names


def _counts_rows(values: pd.Series) -> bool:
    """Whether numbers hold each of a run of whole numbers once, in any order."""
    return bool(values.notna().all() and (values.sort_values().diff()[1:] == 1).all())
