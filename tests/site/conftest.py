"""The whole site, and a browser's visit to one of its pages.

The tests build their own site from the stored outputs, which nbval vouches for, so
they never meet an old one. FISHLIB_SITE names a site to test in its place.
"""

import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from site_pages import PHONE, ROOT


@pytest.fixture(scope="session")
def site(build, tmp_path_factory):
    if given := os.environ.get("FISHLIB_SITE"):
        return Path(given).resolve()
    folder = tmp_path_factory.mktemp("site")
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["execute"]["execute_notebooks"] = "off"
    (folder / "config.yml").write_text(yaml.dump(config), "utf-8")
    options = ["--config", folder / "config.yml", "--path-output", folder]
    result = build(ROOT, "-W", "--keep-going", *options)
    assert result.returncode == 0, result.stderr
    return folder / "_build/html"


@pytest.fixture
def visit(browser, address):
    """Open a page on a phone. Leaving fails on any error or outside request."""

    @contextmanager
    def opened(name, *, root=address, **options):
        faults = []

        def stop(route):
            faults.append(f"left the site: {route.request.url}")
            route.abort()

        with browser.new_context(**{**PHONE, **options}) as context:
            context.set_default_timeout(60_000)
            context.route(re.compile(f"^(?!{re.escape(root)}|blob:)"), stop)
            page = context.new_page()
            page.on("pageerror", lambda error: faults.append(error.message))
            page.on("console", lambda m: m.type == "error" and faults.append(m.text))
            page.on("requestfailed", lambda request: faults.append(request.url))
            page.on("response", lambda r: r.status >= 400 and faults.append(r.url))
            page.goto(root + name)
            page.evaluate("window.MathJax?.startup?.promise")
            yield page
            page.evaluate("document.fonts.ready.then(() => null)")  # they load last
            assert not faults

    return opened
