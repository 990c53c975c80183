"""The page of one tree node. It has no script, and every name and value in it has passed through `escape`."""

from collections.abc import Sequence
from html import escape
from string import Template

from nomure.api.service import Service
from nomure.caller import Caller
from nomure.errors import NomureError, NotFound
from nomure.server.tree_urls import TreeUrl

PAGE_SLOTS = 100
_SHOWN_META = 1_000
_SHOWN_CHARACTERS = 10_000
_SHOWN_STEPS = 20

HEADERS = {
    "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}
_PAGE = Template("""\
<!DOCTYPE html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>$title · Nomure</title>
  <link rel="icon" href="data:,">
  <style>
    :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
    body { max-width: 56rem; margin: 2rem auto; padding: 0 1rem }
    h1 { font-size: 1.3rem } h2 { font-size: 1rem; margin-top: 2rem }
    bdi { font-family: ui-monospace, monospace; white-space: pre-wrap; overflow-wrap: anywhere }
    ul { list-style: none; padding: 0 } li a { display: block }
    table { border-collapse: collapse; width: 100%; table-layout: fixed } th { width: 25% }
    li, th, td { border-top: 1px solid #8884; padding: .25rem .5rem; text-align: left; vertical-align: top }
    em, small { opacity: .7; font-weight: normal } nav a { margin-right: 1rem }
  </style>
</head>
<body>
<h1>$trail</h1>
$content
</body>
</html>
""")


def of_node(service: Service, caller: Caller, url: TreeUrl) -> str:
    path, start = url.read()
    before = {"start": start, "reverse": True, "max": 0 if start is None else PAGE_SLOTS + 1}
    listings = [{"justCount": True}, {"start": start, "max": PAGE_SLOTS + 1}, before]
    actions = [{"do": "ls", "path": path, "options": options} for options in listings]
    count, names, earlier, meta = service.tree.run([*actions, {"do": "mread", "path": path}], caller)
    if names is None:
        raise NotFound("There is no node at this path.")
    earlier = [name for name in earlier if name != start][:PAGE_SLOTS]

    items = "".join(f"<li>{_link(url.link([*path, name]), _text(name))}</li>\n" for name in names[:PAGE_SLOTS])
    turns = [("prev", "Previous", earlier[-1:]), ("next", "Next", names[PAGE_SLOTS:])]
    pager = "".join(_link(url.link(path, at[0]), label, f' rel="{rel}"') for rel, label, at in turns if at)
    shown = list(meta.items())[:_SHOWN_META]
    rows = "".join(f"<tr><th>{_text(name)}</th><td>{_text(value)}</td></tr>\n" for name, value in shown)
    cut = f", of which the first {_SHOWN_META:,} are shown" if len(meta) > len(shown) else ""
    return _page(
        url,
        path,
        f'<h2>Meta slots <small>{len(meta):,}{cut}</small></h2>\n<table id="meta">\n{rows}</table>\n'
        f'<h2>Slots <small>{count:,}</small></h2>\n<ul id="slots">\n{items}</ul>\n<nav>{pager}</nav>',
    )


def of_error(error: NomureError, url: TreeUrl) -> str:
    try:
        path = url.read()[0]
    except NomureError:
        path = []
    return _page(url, path, f'<p role="alert">{escape(str(error))}</p>')


def _page(url: TreeUrl, path: Sequence[str], content: str) -> str:
    first = max(len(path) - _SHOWN_STEPS, 0)
    steps = [_link(url.link(path[: i + 1]), _text(path[i])) for i in range(first, len(path))]
    trail = " / ".join([_link(url.link([]), "tree"), *(["…"] if first else []), *steps])
    return _PAGE.substitute(title=escape(path[-1] if path else "tree"), trail=trail, content=content)


def _link(href: str, html: str, attributes: str = "") -> str:
    return f'<a href="{escape(href)}"{attributes}>{html}</a>'


def _text(text: str) -> str:
    if not text:
        return "<em>empty</em>"
    shown = escape(text[:_SHOWN_CHARACTERS]).replace("\0", "␀")  # a parser drops a NUL
    rest = len(text) - _SHOWN_CHARACTERS
    return f"<bdi>{shown}</bdi>" + (f" <em>and {rest:,} more characters</em>" if rest > 0 else "")
