"""Labels and cells in plain words, for a spreadsheet or a search result."""

import re
import unicodedata
from xml.etree.ElementTree import Element, fromstring

from docutils.utils.math.latex2mathml import tex2mathml

#: A formula between dollar signs. Prices, as in "$5 or $6", are none.
MATHS = re.compile(r"(?<!\\)\$(?=\S)([^$]+)(?<=\S)\$(?!\d)")
#: How each MathML element that has parts is written on one line.
FORMS = {
    "msub": "{}_{}",
    "munder": "{}_{}",
    "msup": "{}^{}",
    "msubsup": "{}_{}^{}",
    "munderover": "{}_{}^{}",
    "mfrac": "{}/{}",
    "msqrt": "√{}",
}
RELATIONS = set("=<>≤≥≠≈→")
SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "√": "sqrt ", "∞": "inf", "′": "'", "∗": "*"}


def in_words(text: str) -> str:
    r"""``text`` on one line, with each formula in letters that any program reads.

    >>> in_words("Tax,\n$\\tau_{\\max} = \\frac{a + b}{2}$")
    'Tax, tau_max = (a+b)/2'
    """
    spelt = MATHS.sub(lambda found: "".join(map(_typed, formula(found[1]))), text)
    return " ".join(spelt.replace(r"\$", "$").split())


def _typed(sign: str) -> str:
    """A sign as one types it, and a Greek letter by its name."""
    name = unicodedata.name(sign, "").replace("LAMDA", "LAMBDA").split()
    if name[:1] != ["GREEK"]:
        return SIGNS.get(sign, sign)
    return name[-1].title() if sign.isupper() else name[-1].lower()


def formula(tex: str) -> str:
    """TeX as Unicode text. What docutils cannot read keeps its commands' names."""
    try:
        mathml = tex2mathml(tex).replace("&ApplyFunction;", "\u2061")
        return unicodedata.normalize("NFKC", _written(fromstring(mathml)))
    except Exception:  # on faulty TeX, docutils raises errors of many kinds
        return re.sub(r"[\\{}]", "", tex)


def _written(element: Element) -> str:
    tag = element.tag.rpartition("}")[2]
    parts = [_written(child) for child in element]
    if tag == "msqrt":
        parts = ["".join(parts)]
    if tag in FORMS:
        grouped = (p if re.fullmatch(r"[\w.]*|.", p) else f"({p})" for p in parts)
        return FORMS[tag].format(*grouped).replace("^*", "*").replace("^∗", "*")
    if tag == "mspace":
        return " "
    text = (element.text or "").strip("\n").replace("\u2061", " ")  # as after "ln"
    return "".join(parts) or (f" {text} " if text in RELATIONS else text)
