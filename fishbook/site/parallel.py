"""Execute notebooks side by side, for which ``jupyter-book build`` has no option."""

import os
import sys

from sphinx.application import Sphinx

MAX_PROCESSES = 4  # each holds a kernel of a few hundred megabytes

#: These share nothing between pages as they are read, but omit to tell Sphinx so.
UNDECLARED = ("sphinx_multitoc_numbering", "sphinx_jupyterbook_latex")


def allow(app: Sphinx) -> None:
    """Use several processes, unless the user has added an extension that cannot.

    Sphinx forks them, which is safe only on Linux.
    """
    if sys.platform != "linux":
        return
    for name in set(UNDECLARED) & set(app.extensions):
        app.extensions[name].parallel_read_safe = True
    if all(extension.parallel_read_safe for extension in app.extensions.values()):
        app.parallel = max(app.parallel, min(os.cpu_count() or 1, MAX_PROCESSES))


def setup(app: Sphinx) -> None:
    # The kernels inherit this. Threads only slow the book's small matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app.connect("builder-inited", allow, priority=900)
