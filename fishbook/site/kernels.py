"""How notebooks run in a build, where ``jupyter-book build`` has no option for it."""

import os
import sys
from functools import partial

from myst_nb.core.execute import cache, direct
from sphinx.application import Sphinx

from fishbook.notebooks import kernel_config

MAX_PROCESSES = 4  # each holds a kernel of a few hundred megabytes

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
        app.parallel = max(app.parallel, min(os.cpu_count() or 1, MAX_PROCESSES))


def encrypt() -> None:
    """MyST-NB has no setting for this, but its executor passes on what it is given."""
    for module in (direct, cache):
        run = partial(module.single_nb_execution, config=kernel_config())
        module.single_nb_execution = run


def setup(app: Sphinx) -> None:
    # The kernels inherit this. Threads only slow the book's small matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    encrypt()
    app.connect("builder-inited", run_side_by_side, priority=900)
