"""The rendered book in headless Chromium, served from this machine."""

import os
import threading
from functools import cache, partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect

from tests.course.hidden import COURSE, secrets
from tools.rendered import NO_CHROMIUM, SITE, chromium, entries, find_chromium

pytestmark = pytest.mark.slow
PAGES = [entry.name for entry in entries()]


def skip_or_fail(reason):
    (pytest.fail if os.environ.get("DDCM_LITE_REQUIRE_BROWSER") else pytest.skip)(reason)


class Files(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site():
    if not (SITE / PAGES[0]).exists():
        skip_or_fail("the book is not rendered: run make book")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        skip_or_fail(NO_CHROMIUM)
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, site):
    """Open a page. Any error or outside request fails the test, and such a request is not sent."""
    context, faults = browser.new_context(), []
    context.set_default_timeout(120_000)

    def outside(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def note(message):  # the browser asks for an icon by itself
        if message.type == "error" and not message.location["url"].endswith("favicon.ico"):
            faults.append(f"{message.text} {message.location['url']}")

    def visit(name, width):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(site + name)
        page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        return page

    context.route(lambda url: not url.startswith(site), outside)
    yield visit
    context.close()
    assert not faults


@pytest.mark.parametrize("width", [1280, 375])
@pytest.mark.parametrize("name", PAGES)
def test_a_page_renders(visit, name, width):
    page = visit(name, width)
    assert page.locator("article h1").count() == 1
    assert page.locator("article .math:not(:has(mjx-container))").all_inner_texts() == []
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.src)") == []
    assert page.locator("article img:not([alt])").count() == 0

    solutions = page.locator("article .solution")
    assert solutions.count() >= 4 or not name.startswith("chapters")
    for solution in solutions.all():
        folded = solution.bounding_box()["height"]
        solution.get_by_role("button").first.click()
        expect(solution).not_to_contain_class("toggle-hidden")
        assert solution.bounding_box()["height"] > folded + 20
    page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [1280, 375])
def test_inline_mathematics_is_the_size_of_its_text(visit, width):
    page = visit("chapters/03_nfxp.html", width)
    ratios = page.locator("article span.math mjx-math").evaluate_all(
        """formulas => {
            const size = element => parseFloat(getComputedStyle(element).fontSize);
            return formulas.map(f => size(f) / size(f.closest('span.math').parentElement));
        }"""
    )
    assert len(ratios) > 50
    assert ratios == pytest.approx([1] * len(ratios), abs=0.01)


def test_search_finds_a_term(visit):
    page = visit(PAGES[0], 1280)
    page.keyboard.press("Control+k")
    page.keyboard.type("Kantorovich")
    page.keyboard.press("Enter")
    page.locator("#search-results a[href*='02_solving_zurcher']").first.wait_for()


def test_the_menu_opens_on_a_phone(visit):
    page = visit(PAGES[0], 375)
    page.locator(".primary-toggle:visible").first.click()
    page.locator("a[href*='03_nfxp']:visible", has_text="3. ").first.click()
    expect(page.locator("article h1")).to_contain_text("nested fixed point", timeout=60_000)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links, self.text = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.ids.add(found.get("id"))
        self.links += [found[key] for key in ("href", "src") if found.get(key)]

    def handle_data(self, data):
        self.text.append(data)


parsed = cache(Page)


def test_no_internal_link_is_broken(site):
    broken, n_links = [], 0
    for path in [SITE / name for name in PAGES]:
        for link in map(urlsplit, parsed(path).links):
            if link.scheme:
                continue
            target, n_links = (path.parent / unquote(link.path or path.name)).resolve(), n_links + 1
            if not target.is_file() or (
                link.fragment and unquote(link.fragment) not in parsed(target).ids
            ):
                broken.append((path.name, link.geturl()))
    assert n_links > 1000 and not broken


def test_equations_works_and_names_are_links(site):
    def links(name):
        return " ".join(parsed(SITE / name).links)

    assert "#equation-3-2" in links("chapters/03_nfxp.html")
    assert "bibliography.html#rust-1987" in links("chapters/03_nfxp.html")
    assert "_modules/ddcm_lite/models/bus.html#BusModel" in links("book/reference/logit.html")
    for name in PAGES:
        assert not name.startswith("chapters") or "bibliography.html#" in links(name), name


def test_the_reference_reads_as_its_docstrings_do(site):
    """Sphinx takes what stands before a colon, in a property's first line, for its type."""
    pages = [name for name in PAGES if name.startswith("book/reference/")]
    assert pages and not [name for name in pages if "Type:" in "".join(parsed(SITE / name).text)]


def test_the_book_holds_no_assignments_solution(site):
    files = [path for path in SITE.rglob("*") if path.is_file()]
    folders = {path.parent for path in files if Path(path).stem in COURSE.names}
    assert folders == {SITE / "notebooks"}  # the students' versions, which test_standalone.py reads
    text = "".join("".join(parsed(path).text) for path in files if path.suffix == ".html")
    assert not [secret for name in COURSE.names for secret in secrets(name) if secret in text]
