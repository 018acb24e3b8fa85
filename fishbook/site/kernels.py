"""How notebooks run in a build, where ``jupyter-book build`` has no option for it."""

import os
import sys
from typing import Any

from jupyter_cache.executors.utils import single_nb_execution
from myst_nb.core.execute import cache, direct
from sphinx.application import Sphinx

from fishbook.notebooks import PROCESSES, QUIET, kernel_config

#: These share nothing between pages as they are read, but omit to tell Sphinx so.
UNDECLARED = ("sphinx_multitoc_numbering", "sphinx_jupyterbook_latex")


def run_side_by_side(app: Sphinx) -> None:
    """Use several processes, unless the user has added an extension that cannot.

    Sphinx forks them, which is safe only on Linux.
    """
    if sys.platform != "linux":
        return
    for name in set(UNDECLARED) & set(app.extensions):
        app.extensions[name].parallel_read_safe = True
    if all(extension.parallel_read_safe for extension in app.extensions.values()):
        app.parallel = max(app.parallel, PROCESSES)


def execute(notebook: Any, **options: Any) -> Any:
    """Run a notebook in an encrypted kernel, which also draws each figure as SVG."""
    if notebook.metadata.get("kernelspec", {}).get("language", "python") == "python":
        options["extra_arguments"] = ["--ext=fishbook.drawings"]
    return single_nb_execution(notebook, config=kernel_config(), **options)


def setup(app: Sphinx) -> None:
    # The kernels inherit this. Threads only slow the book's small matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.update(QUIET)
    for module in (direct, cache):  # MyST-NB has no setting for a kernel's options
        module.single_nb_execution = execute
    app.connect("builder-inited", run_side_by_side, priority=900)
