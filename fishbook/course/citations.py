"""Citations in words, for copies that no Sphinx will build.

Student copies are made without the tools that build the site, so this reads only what
the book's own BibTeX file uses: one field to a line.
"""

import re

ENTRY = re.compile(r"(?ms)^@\w+\{([^,\s]+),(.*?)^\}")
FIELD = re.compile(r"(?m)^\s*(\w+)\s*=\s*\{(.*)\},?\s*$")
CITE = re.compile(r"\{cite(?::\w+)?\}`([^`]*)`")
LIST = re.compile(r"(?ms)^```\{bibliography\}.*?^```")
PLACES = ("journal", "booktitle", "publisher", "howpublished")


def spelt_out(text: str, bibtex: str) -> str:
    """``text`` with authors and years for its citations, and its list of works."""
    works = {key: dict(FIELD.findall(body)) for key, body in ENTRY.findall(bibtex)}
    text = CITE.sub(lambda key: _short(works.get(key[1], {})) or key[1], text)
    return LIST.sub(lambda _: "\n".join(sorted(map(_long, works.values()))), text)


def _short(work: dict[str, str]) -> str:
    names = [name.split(",")[0] for name in work.get("author", "").split(" and ")]
    authors = " and ".join(names) if len(names) <= 2 else f"{names[0]} et al."
    return authors + (f" ({work['year']})" if "year" in work else "")


def _long(work: dict[str, str]) -> str:
    parts = [work[field] for field in ("title", *PLACES) if field in work]
    return re.sub("[{}]", "", f"- {', '.join([_short(work), *parts])}")
