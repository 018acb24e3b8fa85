"""Claims: what a paper prints, held against what a notebook computes."""

import tomllib
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fishlib.book.changes import changes
from fishlib.book.text import publish, say, typeset
from fishlib.core.arguments import known
from fishlib.core.datasets import data_path

VERDICTS = ("reproduced", "reconstructed", "corrected", "illustrated", "unresolved")
WEIGHTS = ("result", "argument", "slip")


class ClaimError(AssertionError):
    """The evidence does not support a verdict or a check."""


class Printed(float):
    """A number from a paper, which remembers the place of its last digit."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __str__(self) -> str:
        return self.text


def matches(computed: Any, printed: Any, *, cut: bool = False) -> bool:
    """Whether computed numbers round to printed ones, at the digits printed.

    ``printed`` is a number or a list from :attr:`Paper.values`, or the same as text.
    With ``cut``, digits that were cut off instead of rounded match too.

    Examples
    --------
    >>> from fishlib import book
    >>> book.matches(0.29904, "0.2990"), book.matches(0.2993, "0.2990")
    (True, False)
    >>> book.matches(3.1254, "3.12"), book.matches(3.1254, "3.12", cut=True)
    (False, True)
    """
    if isinstance(printed, list | tuple):
        if len(computed) != len(printed) or not printed:
            raise ValueError("matches needs as many computed numbers as printed ones")
        return all(map(partial(matches, cut=cut), computed, printed))
    if not isinstance(printed, Printed | str | int):
        raise ValueError("printed must come from Paper.values, or be text like '0.30'")
    last_place = 10.0 ** int(Decimal(str(printed)).as_tuple().exponent)
    # How far the computed number lies beyond the printed one, in units of that place.
    beyond = (computed - float(printed)) / np.copysign(last_place, float(printed))
    return bool(abs(beyond) <= 0.5 * (1 + 1e-9) or (cut and 0 <= beyond < 1 - 1e-9))


class Paper:
    """What a paper prints, read from a TOML file.

    Parameters
    ----------
    source
        The name of one of the book's papers, such as ``"shalsh"``, or the path of your
        own ``.toml`` file.

    Attributes
    ----------
    key, name, citation
        The file's name, the paper's short name and its reference.
    claims
        For each claim's id, its ``title`` and what is ``printed``.
    values
        The printed numbers. They keep their digits, for :func:`matches`.
    """

    def __init__(self, source: str | Path) -> None:
        path = Path(source) if Path(source).suffix else data_path(f"{source}.toml")
        content = tomllib.loads(path.read_text("utf-8-sig"), parse_float=Printed)
        _require(content, ("name", "citation", "claims"), path.name)
        for key, entry in content["claims"].items():
            _require(entry, ("title", "printed"), f"{path.name}: claims.{key}")
        self.key: str = path.stem
        self.name: str = content["name"]
        self.citation: str = content["citation"]
        self.claims: dict[str, dict[str, str]] = content["claims"]
        self.values: dict[str, Any] = content.get("values", {})

    def claim(
        self,
        key: str,
        verdict: str,
        *,
        computed: str,
        evidence: Mapping[str, Any],
        weight: str | None = None,
        shows: Mapping[str, str] = {},
        erratum: str | None = None,
    ) -> None:
        """Give a verdict on a claim, or raise :class:`ClaimError`.

        If the notebook's :func:`inputs` were changed, it gives none, and says which
        statements no longer hold. Formulas between dollar signs are typeset.

        Parameters
        ----------
        key
            The claim's id in the paper's file.
        verdict
            ``reproduced``, ``reconstructed``, ``corrected``, ``illustrated`` or
            ``unresolved``.
        computed
            What the notebook found, in a sentence or two that stand on their own.
        evidence
            Statements, each with its truth value or an array of them. All must hold.
            Only an illustration may have none.
        weight
            How much a correction matters: ``result`` if a conclusion or a number that
            matters changes, ``argument`` if the proof fails and the conclusion stands,
            or ``slip`` for a symbol, a digit or a word.
        shows
            For the gallery: the name of our figure or table that rebuilds each of the
            paper's, as in ``{"Figure 3": "cod-yield"}``.
        erratum
            The id of the corrected claim that this one rests on.
        """
        known([key], list(self.claims), "key")
        known([verdict], VERDICTS, "verdict")
        known([erratum] if erratum else [], list(self.claims), "erratum")
        known([weight] if weight else [], WEIGHTS, "weight")
        if weight and verdict != "corrected":
            raise ValueError("weight: only a corrected claim has one")
        claim_id, title = f"{self.key}.{key}", self.claims[key]["title"]
        if changes():
            heading = f"**No verdict on changed inputs: {title}**"
            _quote([heading, _findings(evidence)], changed=claim_id)
            return
        if evidence or verdict != "illustrated":
            _verify(evidence, f"{claim_id} is not shown to be {verdict}")
        record: dict[str, Any] = {
            "id": claim_id,
            "paper": self.name,
            "claim": title,
            "printed": " ".join(self.claims[key]["printed"].split()),
            "computed": typeset(" ".join(computed.split())),
            "verdict": verdict,
            "evidence": list(evidence),
        }
        optional = {"weight": weight, "shows": dict(shows), "erratum": erratum}
        record |= {part: value for part, value in optional.items() if value}
        lines = [
            f"**{verdict.capitalize()}{f' ({weight})' if weight else ''}: {title}**",
            f"*The paper:* {record['printed']}",
            f"*We find:* {record['computed']}",
            f"*Erratum:* {self.claims[erratum]['title']}." if erratum else "",
            f"*Checked:* {'; '.join(evidence)}." if evidence else "",
        ]
        _quote(lines, claim=record)


def check(evidence: Mapping[str, Any]) -> None:
    """Verify statements of your own, as :meth:`Paper.claim` does a paper's."""
    if changes() and _failing(evidence):
        _quote([_findings(evidence)], changed="")
        return
    _verify(evidence, "a check failed")
    say(f"*Checked:* {'; '.join(evidence)}.")


def _quote(lines: list[str], **note: Any) -> None:
    text = "> " + "\n>\n> ".join(filter(None, lines))
    publish({"text/markdown": text}, **note)


def _findings(evidence: Mapping[str, Any]) -> str:
    """What becomes of the book's statements at the reader's values."""
    failing = _failing(evidence) if evidence else []
    holding = [statement for statement in evidence if statement not in failing]
    parts = {"No longer holds at these values": failing, "Still holds": holding}
    return " ".join(
        f"*{lead}:* {'; '.join(some)}." for lead, some in parts.items() if some
    )


def _require(entry: Any, keys: tuple[str, ...], place: str) -> None:
    for key in keys:
        if not isinstance(entry, dict) or key not in entry:
            raise ValueError(f"{place} needs an entry {key!r}")


def _verify(evidence: Mapping[str, Any], failure: str) -> None:
    if false := _failing(evidence):
        raise ClaimError(f"{failure}. False: {'; '.join(false)}")


def _failing(evidence: Mapping[str, Any]) -> list[str]:
    """The statements that are false or, on changed inputs, have no case left."""
    if not isinstance(evidence, Mapping) or not evidence:
        raise ValueError("evidence must be a dictionary of one or more statements")
    false = []
    for statement, outcome in evidence.items():
        truth = np.asarray(outcome)
        # A number or an empty selection would pass whatever the model did.
        if (truth.dtype != bool) if truth.size else not changes():
            raise ValueError(
                f"evidence: {statement!r} must be True, False or a non-empty array of "
                f"them, not {outcome!r:.60}"
            )
        if not (truth.size and truth.all()):
            false.append(statement)
    return false
