"""The book's data files, found wherever the package is installed."""

from pathlib import Path

import pandas as pd


def source_root() -> Path:
    """The folder that holds ``chapters`` and ``data``, in a wheel or in a clone."""
    package = Path(__file__).parents[1]
    bundled = package / "_sources"
    return bundled if bundled.is_dir() else package.parent


def data_path(name: str) -> Path:
    """The location of a file that ships with the book.

    Examples
    --------
    >>> fl.data_path("shalsh.toml").is_file()
    True
    """
    folder = source_root() / "data"
    known = sorted(p.name for p in folder.iterdir() if p.suffix in (".csv", ".toml"))
    if name not in known:
        raise ValueError(f"name: no data file {name!r}; there are {', '.join(known)}")
    return folder / name


def load_data(name: str) -> pd.DataFrame:
    """One of the book's tables, by its file name, with or without ``.csv``.

    Examples
    --------
    >>> fl.load_data("hare_lynx").columns.tolist()
    ['year', 'hare', 'lynx']
    """
    return pd.read_csv(data_path(f"{name.removesuffix('.csv')}.csv"), comment="#")
