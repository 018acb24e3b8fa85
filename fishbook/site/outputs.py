"""Render the outputs of :mod:`fishlib.book` as part of the page."""

import io
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Any

from docutils import nodes
from myst_nb.core.render import MimeData, NbElementRenderer
from PIL import Image
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from fishbook.site import exhibits, ledger
from fishbook.site.nodes import Claim, Fold, Slider, claim_box, line, with_maths
from fishbook.site.series import figure_rows
from fishbook.site.sheets import table_rows
from fishlib.book.sliders import PLOTLY

RENDERER = "fishbook"  # the name of the entry point in pyproject.toml


class Renderer(NbElementRenderer):
    """MyST-NB's renderer, with the book's own outputs added."""

    def render_mime_type(self, data: MimeData) -> list[nodes.Element]:
        """The nodes for one of the formats in which an output comes."""
        match data.output_metadata.get("fishlib"), data.mime_type:
            case {"claim": record}, _:
                return [_claim(self, record)]
            case {"table": note}, _:
                return [_table(self, data, note)]
            case {"figure": note}, "image/png":
                return [_figure(self, data, note, _image(self, data, note))]
            case {"slider": note}, kind if kind == PLOTLY:
                return [_figure(self, data, note, _slider(self, data, note))]
            case {"figure": _} | {"slider": _} | {"caption": _} | {"answer": _}, _:
                return []  # what stands in for these in JupyterLab
        return super().render_mime_type(data)


def _claim(renderer: NbElementRenderer, record: Mapping[str, Any]) -> Claim:
    env = renderer.renderer.sphinx_env
    registered = ledger.note(env, record)
    box = claim_box(record, with_maths(record["claim"]), env.docname, registered)
    if checks := record["evidence"]:
        items = [nodes.list_item("", line(*with_maths(text))) for text in checks]
        summary = f"{len(checks)} check{'s' * (len(checks) > 1)} passed"
        box += Fold("", nodes.bullet_list("", *items), summary=summary)
    if registered:
        box["ids"].append(ledger.anchor(record))
        _label(renderer, box, record["id"])
    return box


def _image(
    renderer: NbElementRenderer, data: MimeData, note: Mapping[str, Any]
) -> nodes.image:
    [image] = renderer.render_image(replace(data, content=_lighter(data.content)))
    image["alt"] = note["alt"]
    return image


def _lighter(png: str) -> str:
    """A picture in 256 colours, which looks the same at a third of the weight."""
    file = io.BytesIO()
    with Image.open(io.BytesIO(b64decode(png))) as picture:
        few = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    few.save(file, "PNG")
    return b64encode(file.getvalue()).decode()


def _slider(
    renderer: NbElementRenderer, data: MimeData, note: Mapping[str, Any]
) -> Slider:
    _, outputs = renderer.renderer.nb_client.code_cell_outputs(data.cell_index)
    if png := outputs[data.output_index]["data"].get("image/png"):
        picture = replace(data, mime_type="image/png", content=png)
        still = _image(renderer, picture, note)
    else:  # stored by a release that drew none
        still = nodes.paragraph(text=f"On the website, a slider: {note['alt']}")
    return Slider("", still, plot=data.content, alt=note["alt"])


def _figure(
    renderer: NbElementRenderer,
    data: MimeData,
    note: Mapping[str, Any],
    picture: nodes.Element,
) -> nodes.figure:
    text = replace(data, content=note["caption"])
    caption = nodes.caption("", "", *renderer.render_markdown_inline(text))
    rows, faults = figure_rows(note.get("panels", []))
    if svg := note.get("svg"):  # only a build that runs the notebook has one
        caption += [nodes.Text(" "), exhibits.svg_link(renderer, note["name"], svg)]
    if rows:
        caption += [nodes.Text(" "), exhibits.data_link(renderer, note["name"], rows)]
    figure = nodes.figure("", picture, caption, classes=["book-figure"])
    exhibits.note(renderer.renderer.sphinx_env, figure, note["name"], faults)
    _label(renderer, figure, note["name"])
    return figure


def _table(
    renderer: NbElementRenderer, data: MimeData, note: Mapping[str, Any]
) -> nodes.container:
    link = exhibits.data_link(renderer, note["name"], table_rows(note["rows"]))
    *caption, grid = renderer.render_markdown(data)
    if caption:
        grid.insert(0, nodes.title("", "", *(part for p in caption for part in p)))
    table = nodes.container("", grid, line(link), classes=["book-table"])
    _label(renderer, table, note["name"])
    return table


def _label(renderer: NbElementRenderer, node: nodes.Element, name: str) -> None:
    """Make ``[text](name)`` link to the node from any page."""
    node["names"].append(nodes.fully_normalize_name(name))
    renderer.renderer.document.note_explicit_target(node)


def choose_renderer(app: Sphinx, config: Config) -> None:
    """Name our renderer in MyST-NB's settings, so that no other book meets it."""
    if not entry_points(group="myst_nb.renderers", name=RENDERER):
        raise ConfigError(
            "fishlib's renderer for notebooks is not registered. Install fishlib "
            'again. In a copy of the repository, that is: pip install -e ".[book]"'
        )
    if config.nb_render_plugin == "default":  # a book's own must extend ours
        config.nb_render_plugin = RENDERER
    config.nb_mime_priority_overrides = [
        ("*", PLOTLY, 1),
        *config.nb_mime_priority_overrides,
    ]


def setup(app: Sphinx) -> None:
    app.setup_extension("myst_nb")
    app.connect("config-inited", choose_renderer)
