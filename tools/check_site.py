"""Open every page of the smalldocs build in headless Chromium, at desktop and phone width.

Fails on raw TeX, Markdown or directives, a saved error, a broken link, anchor or image, missing alt text,
content wider than the screen, a console error, a page that is not in the sidebar, a public name that is not
in the reference, or a search that finds nothing. Set CHROMIUM if the browser is not on the PATH.
"""

import argparse
import os
import shutil
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlsplit

from playwright.sync_api import sync_playwright

import smoothpen

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "_docs"
INSPECT = Path(__file__).with_name("inspect_page.js").read_text(encoding="utf-8")
SCREENS = {"desktop": {"width": 1366, "height": 800}, "phone": {"width": 390, "height": 844}}
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
PREFIX = "/project/"  # as on GitHub Pages, where a link from the root breaks
QUERY = "Lemma 2.3"

BROKEN_PAGE = r"""<link rel="icon" href="favicon.svg"><main>
<p>$\alpha$</p> <p>**bold**</p> <span class="katex-error">x</span> <pre>#| export</pre> <img src="missing.png">
<div class="cell-output-error">Traceback</div> <div style="width: 5000px">wide</div>
<a href="missing.html">a</a> <a href="#missing">b</a> <script>console.error("planted")</script></main>"""
BROKEN_PAGE_FAULTS = {
    "raw TeX", "raw Markdown", "bad formula", "directive", "broken image", "no alt text",
    "saved error", "too wide", "broken link", "broken anchor", "console",
}  # fmt: skip


class Handler(SimpleHTTPRequestHandler):
    def translate_path(self, path):
        return super().translate_path(path.removeprefix(PREFIX) if path.startswith(PREFIX) else "outside-the-site")

    def log_message(self, *_):
        pass


@contextmanager
def serve():
    """Serve the site on this machine, and yield its address."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        server.shutdown()


def visit(context, base, name, screenshots=None):
    """Load a page, and return what inspect_page.js finds on either screen."""
    page, faults = context.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: faults.append(f"console: {error}"))
    page.on("requestfailed", lambda request: faults.append(f"failed request: {request.url}"))
    page.goto(base + name)
    page.evaluate("document.fonts.ready")
    for screen, size in SCREENS.items():
        page.set_viewport_size(size)
        found = page.evaluate(INSPECT)
        faults += found["faults"]
        if screenshots:
            file = f"{name.removesuffix('.html').replace('/', '-')}-{screen}.png"
            page.screenshot(path=screenshots / file, full_page=True, animations="disabled")
    page.close()
    return found | {"faults": list(dict.fromkeys(faults))}


def link_faults(base, links, pages):
    """Yield a fault for each link within this host that leads nowhere. Links to the web are not followed."""
    for link in sorted(set(links)):
        if urlsplit(link).netloc == urlsplit(base).netloc:
            address, anchor = map(unquote, urldefrag(link))
            name = (address + "index.html" if address.endswith("/") else address).removeprefix(base)
            if name not in pages and not (address.startswith(base) and (SITE / name).is_file()):
                yield f"broken link: {name}"
            elif anchor and name in pages and anchor not in pages[name]["anchors"]:
                yield f"broken anchor: {name}#{anchor}"


def prove_checks(context, base):
    """Stop unless a page with one fault of each kind is caught on each of them."""
    context.route(base + "broken.html", lambda route: route.fulfill(body=BROKEN_PAGE, content_type="text/html"))
    found = visit(context, base, "broken.html")
    faults = [*found["faults"], *link_faults(base, found["links"], {"broken.html": found})]
    if missed := BROKEN_PAGE_FAULTS - {fault.partition(":")[0] for fault in faults}:
        sys.exit(f"The checks missed faults planted in a test page: {sorted(missed)}")


def search_faults(context, base, pages):
    """Type into the search box, and expect a hit in the notebooks on the paper."""
    page = context.new_page()
    page.goto(base)
    page.locator(".smalldocs-search input:visible").first.fill(QUERY)
    page.wait_for_selector(".search-result, .search-none")
    hits = page.locator(".search-result", has_text=QUERY).evaluate_all("hits => hits.map(hit => hit.href)")
    if not any(hit.startswith(base + "paper/") for hit in hits):
        yield f"search: no page on the paper found for {QUERY!r}"
    yield from link_faults(base, hits, pages)


def site_faults(context, base, screenshots):
    notebooks = [path.relative_to(ROOT / "nbs") for path in sorted((ROOT / "nbs").rglob("*.ipynb"))]
    names = [path.with_suffix(".html").as_posix() for path in notebooks if ".ipynb_checkpoints" not in path.parts]
    pages = {name: visit(context, base, name, screenshots) for name in names}
    for name, found in pages.items():
        found["faults"] += link_faults(base, found["links"], pages)
        if base + name not in pages["index.html"]["sidebar"]:
            found["faults"].append("not in the sidebar")
    reference = pages["reference.html"]
    reference["faults"] += [f"no entry: {n}" for n in smoothpen.__all__ if n.lower() not in reference["anchors"]]
    pages["index.html"]["faults"] += search_faults(context, base, pages)
    return {name: found["faults"] for name, found in pages.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER", help="save each page at both widths")
    args = parser.parse_args()
    chromium = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if not chromium:
        parser.error("no Chromium found: install it, or set CHROMIUM to its path")
    if not (SITE / "site_libs" / "smalldocs.js").exists():
        parser.error("build the site first: python tools/build_site.py --renderer smalldocs")
    with serve() as base, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        context = browser.new_context(viewport=SCREENS["desktop"])
        # The site must need no network.
        context.route(lambda url: urlsplit(url).netloc != urlsplit(base).netloc, lambda route: route.abort())
        prove_checks(context, base)
        faults = site_faults(context, base, args.screenshots)
    for name, found in faults.items():
        for fault in found:
            print(f"{name}: {fault}")
    failed = sum(map(bool, faults.values()))
    print(f"pages: {len(faults) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
