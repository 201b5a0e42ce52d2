"""Use the site as a reader does: search, follow a link, and move each live figure. check_site.py calls this."""

import re

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import smoothpen
from smoothpen.examples import TABLES

PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True}
TEX = re.compile(r"\$|\\nabla|\\(?!n)[a-z]{2}")  # but not the newline of a Python string
FIRST_HITS = {  # where the first hit of each search must lead
    "penalty_method": r"reference\.html.*#penalty_method$",
    "minimize": r"reference\.html.*#minimize$",
    "multipliers": r"(paper/[1-4]|guide/)",
    "Lemma 2.3": r"paper/2_smoothing/03_bounds",
}


def front_page(page, base):
    for name in ("whl", "tar.gz"):
        assert page.locator(f"main a[href$='.{name}']").count() == 1, f"no .{name} to download"
    for query, expected in FIRST_HITS.items():
        page.reload()
        page.locator("#quarto-search button").click()
        page.locator(".aa-Input").fill(query)
        first = page.locator(".search-result-link").first.evaluate("link => link.href")
        assert re.match(expected, first.removeprefix(base)), f"a search for {query!r} opens {first}"
        assert not TEX.search(page.locator(".aa-Panel").inner_text()), f"TeX in the hits of {query!r}"


def at_rest(page, *parts):
    """Where these parts lie once the page has scrolled and the navbar has slid, which a busy machine does slowly."""
    before = None
    for _ in range(20):
        page.wait_for_timeout(1000)
        if (boxes := [page.locator(part).bounding_box() for part in parts]) == before:
            return boxes
        before = boxes
    raise AssertionError("the page never comes to rest")


def reference(page, base):
    listed = page.locator("#TOC a").all_text_contents()
    assert set(smoothpen.__all__) <= set(listed), "a public name is not in the list of contents"
    assert ">>>" not in page.locator("main").inner_text(), "an example has prompts"
    for start in ("reference.html#minimize", "paper/errata.html"):  # up the same page, and from another
        page.goto(base + start)
        page.goto(base + "reference.html#q_smooth")
        heading, navbar = at_rest(page, "#q_smooth > h2", "#quarto-header")
        assert max(0, navbar["y"] + navbar["height"]) <= heading["y"] < 300, "a link does not land on its heading"


def shown(page):
    return page.locator(".live").evaluate("figure => figure.shown")


def each_move(page):
    """Move each slider by mouse, by touch and by keyboard, and yield what is drawn after each move."""
    for slider in page.locator(".live input").all():
        width = slider.bounding_box()["width"]
        for way, move in {
            "keyboard": lambda slider=slider: slider.press("Home"),
            "touch": lambda slider=slider, width=width: slider.tap(position={"x": width - 3, "y": 15}),
            "mouse": lambda slider=slider, width=width: slider.click(position={"x": 0.4 * width, "y": 15}),
        }.items():
            if way == "keyboard":
                slider.press("End")
            before = page.locator(".live-panels").inner_html()
            move()
            assert page.locator(".live-panels").inner_html() != before, f"nothing moves by {way}"
            yield shown(page)


def smoothing(page, base):
    for now in each_move(page):
        t, settings = now["t"], (now["k"], now["delta"], 1, 1)
        assert_allclose(now["exact"], smoothpen.q(t, now["k"]), atol=1e-12)
        assert_allclose(now["smooth"], smoothpen.q_smooth(t, *settings), atol=1e-12)
        assert_allclose(now["slopes"], smoothpen.q_smooth_prime(t, *settings), atol=1e-11)


def penalties(page, base):
    problem = (lambda x: (x - 2) ** 2, lambda x: x)
    for now in each_move(page):
        k, eps, rho = now["k"], now["eps"], now["rho"]
        assert_allclose([now["lower"], now["upper"]], smoothpen.gap_bounds(k, eps, rho, 1))
        both = {
            "exact": smoothpen.exact_penalty(*problem, k, rho),
            "smooth": smoothpen.smooth_penalty(*problem, k, eps, rho),
        }
        for (name, penalty), x, least in zip(both.items(), now["minimisers"], now["minima"], strict=True):
            assert_allclose(now[name], [penalty(point) for point in now["x"]], atol=1e-10)
            assert_allclose(penalty(x), least, atol=1e-10)
            wells = [minimize_scalar(penalty, bounds=side, options={"xatol": 1e-12}) for side in ((-1.5, 0), (0, 2.5))]
            assert least <= min(penalty(0), *(well.fun for well in wells)) + 1e-9, f"the {name} dot is not the lowest"


def starts(page, base):
    def assert_the_path_is_the_packages(now):
        result = TABLES[7].solve(x0=now["x0"], inner=now["inner"])
        assert_allclose(now["path"], [now["x0"], *(row.x for row in result.history)][: len(now["path"])], atol=1e-6)

    for now in each_move(page):
        assert_the_path_is_the_packages(now)
    page.locator(".live select").select_option("band")
    for dot, choose in ((10, "click"), (45, "tap")):
        getattr(page.locator(".live circle").nth(dot), choose)(force=True)
        assert np.array_equal(shown(page)["x0"], np.array(divmod(dot, 9)) / 2), f"a {choose} does not choose a start"
        assert_the_path_is_the_packages(shown(page))
    page.locator(".live select").select_option("bfgs")
    page.get_by_role("button", name="Table 8").click()
    assert "only a local minimum" in page.locator(".live-readout").inner_text()


LIVE = {
    "paper/2_smoothing/01_smoothing.html": smoothing,
    "paper/4_examples/02_explore.html": penalties,
    "paper/4_examples/01_tables.html": starts,
}
USES = {"index.html": front_page, "reference.html": reference, **LIVE}


def faults_in_use(browser, base, name):
    with browser.new_context(**PHONE) as context:
        page = context.new_page()
        page.goto(base + name)
        try:
            USES[name](page, base)
        except AssertionError as error:
            yield f"in use: {error}"
    if name in LIVE:
        with browser.new_context(java_script_enabled=False) as context:
            page = context.new_page()
            page.goto(base + name)
            if not page.locator(".live + .cell img").is_visible():
                yield "with scripts off, no still picture shows"
