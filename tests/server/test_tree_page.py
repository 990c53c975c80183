from starlette.applications import Starlette
from starlette.routing import Mount

import nomure
from tests.tree.shorthand import mk

TAG = "<img src=x onerror=\"document.title='taken'\">"
NAMES = sorted([TAG, "</title><script>alert(1)</script>", "", ".", "..", "a/b", "%2F", "a b?c#d&e+", "\n", "\\", "é😀"])


def follow(link):
    link.click()
    link.page.wait_for_load_state()


def test_a_person_clicks_through_any_names_under_a_prefix(db, graph_name, serve_app, browser_page):
    page = browser_page
    with nomure.open(db, graph=graph_name) as graph:
        graph.tree([mk(["odd", name, "inner"], **{TAG: f"{TAG}{i}"}) for i, name in enumerate(NAMES)])
        graph.tree([mk(f"many/{i:03}") for i in range(250)])
        server = serve_app(Starlette(routes=[Mount("/my tree/db", nomure.asgi(graph))]))
        slots = page.locator("#slots a")

        page.goto(f"{server.base}/my tree/db/tree")
        follow(page.get_by_role("link", name="odd"))
        assert slots.all_text_contents() == [name or "empty" for name in NAMES]
        for i in range(len(NAMES)):
            follow(slots.nth(i))
            assert page.locator("img, script").count() == 0
            follow(slots)
            assert page.locator("#meta th, #meta td").all_text_contents() == [TAG, f"{TAG}{i}"]
            assert page.locator("img, script").count() == 0
            follow(page.locator("h1 a").nth(1))

        page.goto(f"{server.base}/my tree/db/tree/many/")
        for turn, first, last, turns in [
            ("Next", 100, 199, ["Previous", "Next"]),
            ("Next", 200, 249, ["Previous"]),
            ("Previous", 100, 199, ["Previous", "Next"]),
            ("Previous", 0, 99, ["Next"]),
        ]:
            follow(page.get_by_role("link", name=turn))
            assert slots.all_text_contents() == [f"{i:03}" for i in range(first, last + 1)]
            assert page.locator("nav a").all_text_contents() == turns
        assert page.get_by_role("heading", name="Slots 250").count() == 1
