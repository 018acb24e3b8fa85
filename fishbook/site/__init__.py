"""The Sphinx extension that turns executed notebooks into the site and the PDF."""

from typing import Any

from sphinx.application import Sphinx

from fishbook.site import (
    exhibits,
    launch,
    ledger,
    nodes,
    outputs,
    pages,
    parallel,
    summaries,
)


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect each part."""
    for part in (nodes, outputs, exhibits, ledger, summaries, pages, launch, parallel):
        part.setup(app)
    return {"env_version": 1, "parallel_read_safe": True, "parallel_write_safe": True}
