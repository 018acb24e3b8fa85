"""Notebooks that leave the site: downloads, and the Binder and Colab buttons.

The buttons appear once the repository has an address. Binder builds its machine from
``environment.yml``. Colab has no such file, so its button opens a copy of the notebook
that begins by installing fishlib. The build writes those copies to ``_build/colab`` and
the Pages workflow pushes them to a branch.
"""

import json
import re
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from fishbook.course.plain import Plain
from fishbook.files import as_file

COLAB = "https://colab.research.google.com"
COLAB_BRANCH = "colab"
INSTALL = """\
# Run this first. If Colab asks to restart the session, agree, and go on from here.
%pip install "fishlib @ git+{repository_url}@{repository_branch}" {needs}"""
# The book extra would replace Colab's kernel.
NEEDS = '"matplotlib>=3.10" "sympy>=1.13.3"'


def turn_on(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    if not (url := options.get("repository_url")):
        return
    url = url.rstrip("/").removesuffix(".git")
    if not re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", url):
        raise ConfigError(
            f"repository: url must look like https://github.com/OWNER/NAME, not {url!r}"
        )
    options.update(repository_url=url, use_repository_button=True)
    options.setdefault("launch_buttons", {}).update(
        notebook_interface="jupyterlab",
        binderhub_url="https://mybinder.org",
        colab_url=COLAB,
    )
    app.connect("html-page-context", point_at_copy, priority=900)


def point_at_copy(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    name = app.config.html_theme_options["repository_url"].split("/", 3)[3]
    copy = f"{COLAB}/github/{name}/blob/{COLAB_BRANCH}/{page}.ipynb"
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button.get("text") == "Colab":
                button["url"] = copy


def write_copies(app: Sphinx, error: Exception | None) -> None:
    """Write each notebook in plain Markdown, for its download button and for Colab."""
    if error or app.builder.format != "html":
        return
    paths = [Path(app.env.doc2path(page, False)) for page in app.env.found_docs]
    paths += map(Path, getattr(app.config, "bibtex_bibfiles", None) or [])
    plain = Plain({path.as_posix(): (app.srcdir / path).read_bytes() for path in paths})
    options = app.config.html_theme_options

    def address(page: str) -> str | None:
        if site := app.config.html_baseurl:
            return f"{site.rstrip('/')}/{page.rpartition('.')[0]}.html"
        if url := options.get("repository_url"):
            return f"{url}/blob/{options['repository_branch']}/{page}"
        return None

    for page, content in plain.files.items():
        if not page.endswith(".ipynb"):
            continue
        notebook = plain.notebook(json.loads(content), page, address)
        _write(app.outdir / "_sources" / page, notebook)
        if options.get("repository_url"):
            install = new_code_cell(
                INSTALL.format(needs=NEEDS, **options), id="install"
            )
            notebook["cells"].insert(0, install)
            _write(app.outdir.parent / COLAB_BRANCH / page, notebook)


def _write(path: Path, notebook: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(as_file(notebook))


def setup(app: Sphinx) -> None:
    app.connect("config-inited", turn_on, priority=100)
    app.connect("build-finished", write_copies)
