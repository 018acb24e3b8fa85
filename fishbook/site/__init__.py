"""The Sphinx extension that turns executed notebooks into the site and the PDF."""

from typing import Any

from sphinx.application import Sphinx

from fishbook.site import (
    edition,
    exhibits,
    game,
    kernels,
    launch,
    ledger,
    nodes,
    outputs,
    pages,
    search,
    summaries,
)


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect each part."""
    content = (nodes, outputs, exhibits, ledger, summaries, edition)
    for part in (*content, pages, search, launch, kernels, game):
        part.setup(app)
    return {"env_version": 2, "parallel_read_safe": True, "parallel_write_safe": True}
