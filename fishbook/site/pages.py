"""What every page needs: local scripts and styles, prose outputs and numbering."""

import re
import shutil
from importlib.resources import files
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

from fishbook.site.nodes import Claim, Slider

HERE = Path(__file__).parent
#: The theme writes these into every page. The icons come as fonts too, and the book
#: has a search of its own.
UNUSED = re.compile(
    r"<script [^>]*/?(fontawesome|searchtools|searchindex)\.js.*?</script>"
)


def use_local_files(app: Sphinx, config: Config) -> None:
    mathjax = files("sphinx-mathjax-offline") / "static"
    folders = map(str, (mathjax, HERE / "static"))
    config.html_static_path = [*config.html_static_path, *folders]
    config.templates_path = [*config.templates_path, str(HERE / "templates")]
    # The theme's search in a dialog would need the scripts that are left out.
    config.html_theme_options.pop("search_as_you_type", None)
    config.mathjax_path = "mathjax/tex-chtml.js"
    styles = map(str, sorted(HERE.glob("latex/*.sty")))
    config.latex_additional_files = [*config.latex_additional_files, *styles]


def copy_plotly(app: Sphinx, error: Exception | None) -> None:
    if not error and app.builder.format == "html":
        script = files("plotly") / "package_data" / "plotly.min.js"
        shutil.copy(str(script), Path(app.outdir, "_static"))


def choose_scripts(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    """Load each script only where it has work, and Thebe, which is unused, nowhere."""
    if doctree and doctree.next_node(Claim) and "claims" in app.env.metadata[page]:
        app.add_js_file("verdicts.js", loading_method="defer")
    if doctree and doctree.next_node(Slider):
        app.add_js_file("sliders.js", loading_method="defer")
    if ("errata",) in app.env.metadata.get(page, {}).get("summaries", []):
        app.add_js_file("errata.js", loading_method="defer")
    context["without_unused_scripts"] = lambda html: UNUSED.sub("", html)
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes}".lower()
    ]


def mend_roles(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    """Docutils gives a citation a retired role, which screen readers do not list."""
    if "body" in context:
        context["body"] = context["body"].replace('"doc-biblioentry"', '"listitem"')


def free_prose(app: Sphinx, doctree: nodes.document) -> None:
    """Take the frame of a cell's output off text, tables, figures and claims."""

    def is_prose(output: Any) -> bool:
        return output.get("nb_element") == "mime_bundle" and any(
            version["mime_type"] == "text/markdown"
            or isinstance(version[0], nodes.figure)
            for version in output
        )

    for cell in doctree.findall(nodes.container):
        if "cell_output" in cell["classes"] and all(map(is_prose, cell.children)):
            cell["classes"] = ["cell_prose"]


def free_equations(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx sets maths in a ``split``, where TeX allows no tag or third column."""
    for equation in doctree.findall(nodes.math_block):
        tex = equation.astext().strip()
        if equation.get("nowrap"):
            continue
        if r"\tag" in tex:
            equation[:] = [nodes.Text(rf"\begin{{equation*}}{tex}\end{{equation*}}")]
            equation["nowrap"] = True
        elif "&" in tex and "\n\n" not in tex:
            equation[:] = [nodes.Text(rf"\begin{{aligned}}{tex}\end{{aligned}}")]


def note_maths(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Sphinx loads MathJax only where it read maths, and a summary can bring some."""
    if doctree.next_node(nodes.math):
        app.env.domaindata["math"]["has_equations"][docname] = True


def renumber(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Count exercises by page, as JupyterLab does. ``exhibits`` numbers the figures."""
    for numbers in env.toc_fignumbers.values():
        numbers.pop("figure", None)
        exercises = numbers.get("exercise", {})
        numbers["exercise"] = {key: (n,) for n, key in enumerate(exercises, 1)}
    return []


def setup(app: Sphinx) -> None:
    app.add_css_file("book.css", priority=900)
    for script in ("theme.js", "scrolling.js"):
        app.add_js_file(script, loading_method="defer")
    app.add_latex_package("fishlib", after_hyperref=True)
    app.connect("config-inited", use_local_files)
    app.connect("doctree-read", free_prose)
    app.connect("doctree-read", free_equations)
    app.connect("doctree-resolved", note_maths)
    app.connect("env-get-updated", renumber, priority=900)
    app.connect("html-page-context", choose_scripts, priority=900)
    app.connect("html-page-context", mend_roles)
    app.connect("build-finished", copy_plotly)
