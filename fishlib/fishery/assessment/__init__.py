"""Estimate the size and growth of a stock from its catch and indices of abundance.

``headings`` and ``series`` turn a table into a ``record``. ``exact_growth`` fits it by
``zooming`` grids, or ``state_space`` by maximising a ``likelihood``. ``diagnosis`` then
says which estimates the data leave open.
"""
