"""Tables read from CSV, TSV and xlsx files as people save them."""

from fishlib.fishery.tables.numbers import opening_years
from fishlib.fishery.tables.reader import read_table

__all__ = ["opening_years", "read_table"]
