"""A paper to give verdicts on."""

import pytest

from fishlib import book

PAPER = """
name = "Practice"
citation = "Made up for a test."
values = { J = 0.2990, row = [1.50, 2] }
claims.first = { title = "First", printed = "J is 0.2990." }
"""


@pytest.fixture
def paper(tmp_path):
    (tmp_path / "practice.toml").write_text(PAPER)
    return book.Paper(tmp_path / "practice.toml")
