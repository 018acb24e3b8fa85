r"""The two-sex population behind a pay-as-you-go pension system (Varga et al.).

Women :math:`x^F_i` and men :math:`x^M_i` of ages :math:`i = 0, \dots, N-1` are counted
once a year. The paper takes :math:`N = 110`. With :math:`B = \sum_i \alpha_i x^F_i(t)`
births,

.. math::

    x^F_0(t+1) &= \varphi B, \\
    x^F_{i+1}(t+1) &= \omega^F_i x^F_i(t), \\
    x^M_0(t+1) &= (1-\varphi) B, \\
    x^M_{i+1}(t+1) &= \omega^M_i x^M_i(t).

Stacking women above men and adding the year's immigrants :math:`u(t)` gives
:math:`x(t+1) = \Lambda x(t) + u(t)`. Nobody emigrates, and immigrants take on the
residents' rates.

=================== =================== =============================================
Symbol              Field               Meaning, at each age
=================== =================== =============================================
:math:`x^F(0)`      ``women``           women in the first year
:math:`x^M(0)`      ``men``             men in the first year
:math:`\alpha`      ``fertility``       births of both sexes per woman and year
:math:`\omega^F`    ``survival_women``  share of women alive a year later
:math:`\omega^M`    ``survival_men``    share of men alive a year later
:math:`m^F`         ``immigrant_women`` women among immigrants, as counts or shares
:math:`m^M`         ``immigrant_men``   men among immigrants, in the same unit
:math:`\varphi`     ``phi``             share of girls among births (one number)
=================== =================== =============================================
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishlib.core.arguments import Array, amounts, within_limit
from fishlib.tools.matrices import leslie

MAX_YEARS = 100_000
TABLES = (
    "women",
    "men",
    "fertility",
    "survival_women",
    "survival_men",
    "immigrant_women",
    "immigrant_men",
)
#: The year's immigrants, from the years elapsed and the population.
Policy = Callable[[int, Array], ArrayLike]


@dataclass(frozen=True, eq=False)
class Demography:
    """A country's tables by single year of age, from age 0, in the given ``year``.

    All tables have the same length. Nobody outlives the last age, whatever its
    survival rate.
    """

    women: Array
    men: Array
    fertility: Array
    survival_women: Array
    survival_men: Array
    immigrant_women: Array
    immigrant_men: Array
    phi: float
    year: int = 0

    def __post_init__(self) -> None:
        amounts(self.phi, "phi", ndim=0, most=1)
        for name in TABLES:
            most = 1 if name.startswith("survival") else np.inf
            table = amounts(getattr(self, name), name, ndim=1, most=most)
            table.flags.writeable = False
            object.__setattr__(self, name, table)
            if len(table) != len(self.women):
                raise ValueError(
                    f"{name}: has {len(table)} ages, but women has {len(self.women)}"
                )
        if not (self.immigrant_women + self.immigrant_men).any():
            raise ValueError("immigrant_women, immigrant_men: cannot both be all zero")
        if not isinstance(self.year, Integral):
            raise ValueError(f"year: expected a whole number, got {self.year!r}")

    @classmethod
    def from_table(cls, table: pd.DataFrame, phi: float, year: int = 0) -> Self:
        """The model for a DataFrame laid out like :meth:`table`.

        Ages are read from a column ``age`` if there is one, or else from the index.
        """
        table = (table.set_index("age") if "age" in table else table).sort_index()
        if missing := [name for name in TABLES if name not in table]:
            raise ValueError(f"table: lacks the columns {', '.join(missing)}")
        if list(table.index) != list(range(len(table))):
            raise ValueError("table: needs one row for each age 0, 1, 2, ...")
        return cls(**{name: table[name] for name in TABLES}, phi=phi, year=year)

    def table(self) -> pd.DataFrame:
        """The tables side by side, indexed by age."""
        columns = {name: getattr(self, name) for name in TABLES}
        return pd.DataFrame(columns).rename_axis("age")

    def start(self) -> Array:
        """The first year's population :math:`x(0)`: women by age, then men."""
        return np.concatenate([self.women, self.men])

    def immigrant_shares(self) -> Array:
        """The immigrants' make-up :math:`m`, ordered like :meth:`start`, with sum 1."""
        m = np.concatenate([self.immigrant_women, self.immigrant_men])
        return m / m.sum()

    def matrix(self) -> Array:
        r"""The :math:`2N \times 2N` matrix :math:`\Lambda`."""
        women = leslie(self.phi * self.fertility, self.survival_women[:-1])
        men = leslie(np.zeros_like(self.men), self.survival_men[:-1])
        sons = np.zeros_like(women)
        sons[0] = (1 - self.phi) * self.fertility
        return np.block([[women, np.zeros_like(men)], [sons, men]])

    def project(self, years: int, immigration: float | Policy = 0) -> pd.DataFrame:
        r"""Iterate :math:`x(t+1) = \Lambda x(t) + u(t)`.

        Parameters
        ----------
        years : int
            The number of years to look ahead.
        immigration : float or callable
            Immigrants a year, spread by :meth:`immigrant_shares`. Or a policy
            ``immigration(t, x)`` of the years elapsed and the population, returning
            such a total or the whole vector :math:`u(t)`.

        Returns
        -------
        DataFrame
            A row per calendar year, and a column per sex (``"women"``, ``"men"``)
            and age.
        """
        if not isinstance(years, Integral) or years < 0:
            raise ValueError(f"years: expected a whole number from 0 up, got {years!r}")
        within_limit(years, MAX_YEARS, "years", "years")
        matrix, m, path = self.matrix(), self.immigrant_shares(), [self.start()]
        for t in range(years):
            x = path[-1]
            chosen = immigration(t, x.copy()) if callable(immigration) else immigration
            # Only a policy gives a vector: a plain list could mean a total a year.
            ndim = min(np.ndim(chosen), 1) if callable(immigration) else 0
            u = amounts(chosen, "immigration", ndim)
            if u.ndim and u.size != x.size:
                raise ValueError(
                    f"immigration: must return a total or {x.size} numbers, one per "
                    f"sex and age, got {u.size}"
                )
            path.append(matrix @ x + (u if u.ndim else u * m))
        return pd.DataFrame(
            np.array(path),
            index=pd.RangeIndex(self.year, self.year + years + 1, name="year"),
            columns=pd.MultiIndex.from_product(
                [["women", "men"], range(len(self.women))], names=["sex", "age"]
            ),
        )


def sustainability_index(
    population: pd.DataFrame, work: int = 15, retire: int = 65
) -> pd.Series:
    r"""People of working age per person of pension age, in each year.

    .. math:: S = \sum_{a \le i < b} x_i \Big/ \sum_{i \ge b} x_i

    Parameters
    ----------
    population : DataFrame
        A projection, or any table with a row per year and ages as column labels. An
        age group is labelled by its first age.
    work, retire : int
        The ages :math:`a` and :math:`b` at which people start work and retire.
    """
    age = population.columns.get_level_values(-1)
    if not pd.api.types.is_numeric_dtype(age):
        raise ValueError("population: the column labels must be ages, as numbers")
    amounts(population, "population", ndim=2)
    for name, limit in [("work", work), ("retire", retire)]:
        if limit not in age:
            raise ValueError(f"{name}: no age group of the table starts at {limit!r}")
    if work >= retire:
        raise ValueError(f"retire: must be above work = {work}, got {retire}")
    workers = population.loc[:, (age >= work) & (age < retire)].sum(axis=1)
    pensioners = population.loc[:, age >= retire].sum(axis=1)
    return (workers / pensioners).rename("sustainability index")
