"""What the numbers along a figure's axis or colour bar stand for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from fishbook.site.words import in_words

#: Matplotlib's formatters whose ticks may say something else than their number.
WORDED = ("StrCategoryFormatter", "FuncFormatter", "FixedFormatter")
DATED = ("AutoDateFormatter", "ConciseDateFormatter", "DateFormatter")
FIRST_DAY = datetime(1970, 1, 1)  # from which matplotlib counts dates


@dataclass(frozen=True)
class Axis:
    """A label, and the words at each whole number that is a code for them."""

    label: str = ""
    format: str = ""
    codes: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Mapping[str, Any], otherwise: str = "") -> "Axis":
        """An axis with no label of its own takes that of an axis which it shares."""
        label = next(filter(None, record["labels"]), otherwise)
        ticks = [float(tick) for tick in record["ticks"].split()]
        words = [in_words(word) for word in record["words"]]
        codes = {}
        if record["format"] in WORDED and _are_codes(ticks, words):
            codes = dict(zip(record["ticks"].split(), words, strict=False))
        return cls(in_words(label), record["format"], codes)

    @property
    def is_unreadable(self) -> bool:
        """Pandas draws dates as counts of a period, and the record lacks the period."""
        return self.format == "TimeSeries_DateFormatter"

    def has_times_of_day(self, numbers: Iterable[str]) -> bool:
        """Six digits keep a count of days only to a tenth of a day."""
        return self.format in DATED and not all(float(n).is_integer() for n in numbers)

    def read(self, numbers: Sequence[str]) -> Sequence[str]:
        """The numbers, or the dates or categories that they stand for."""
        if self.format in DATED:
            times = (FIRST_DAY + timedelta(float(number)) for number in numbers)
            return [f"{time:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for time in times]
        words = self.key(numbers)
        return words if all(words) else numbers

    def key(self, numbers: Sequence[str]) -> list[str]:
        """The words for each number, or none unless every number is a code."""
        words = [self.codes.get(number, "") for number in numbers]
        return words if all(words) else [""] * len(numbers)

    def centred(self, numbers: Sequence[str]) -> Sequence[str]:
        """Bars that stand side by side are each a little off their category's code."""
        nearest = [str(round(float(number))) for number in numbers]
        are_apart = len(set(nearest)) == len(nearest)
        return nearest if are_apart and all(self.key(nearest)) else numbers


def _are_codes(ticks: list[float], words: list[str]) -> bool:
    """Whether the ticks count up by one, and say something else than their numbers."""
    counts_up = bool(ticks) and ticks == [
        round(ticks[0]) + n for n in range(len(ticks))
    ]
    shown = [re.sub(r"\.0+$", "", word.replace("−", "-")) for word in words]
    return counts_up and shown != [f"{tick:zg}" for tick in ticks]


def axes_of(panel: Mapping[str, Any]) -> list[Axis]:
    """A panel's x and y axes."""
    if "axes" not in panel:  # stored by an earlier release
        return [Axis(in_words(label)) for label in panel["labels"]]
    return list(map(Axis.of, panel["axes"], panel["figure_labels"]))
