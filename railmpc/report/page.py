"""The parts of a page. Whatever is not `Markup` is escaped, so that names stay text."""

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

from markupsafe import Markup, escape

SIGNATURE = '<meta name="generator" content="railmpc">'
PAGE_MARK = f".{{,1000}}{SIGNATURE}"  # A page is known to be ours by this pattern.
LONG_TABLE = 40  # rows, beyond which a table scrolls in a box
SCRIPTS = ("kinds.js", "diagram.js", "charts.js")
_LISTED = re.compile(r"<(h2|summary) data-listed>([^<]*)")  # no text of a user's holds a bare "<"
_PAGE = Markup("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
{signature}
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; {policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
{navigation}
<main>
<h1>{title}</h1>
<noscript><p>The charts need JavaScript. The page fetches nothing.</p></noscript>
{body}
</main>
<script>{script}</script>
</body>
</html>
""")


def page(title: str, *parts: str) -> str:
    """Return a whole page, with its style and script inside.

    Its policy lets no other script run, and nothing be fetched.
    """
    assets = files("railmpc.report")
    script = "".join((assets / name).read_text("utf-8") for name in SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    body, navigation = _with_navigation(join(parts))
    return str(
        _PAGE.format(
            signature=Markup(SIGNATURE),
            policy=Markup(f"img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"),
            title=title,
            style=Markup((assets / "page.css").read_text("utf-8")),
            navigation=navigation,
            body=body,
            script=Markup(script),
        )
    )


def _with_navigation(body: Markup) -> tuple[Markup, Markup]:
    """Return the body with an anchor on each listed heading, and the links to them."""
    links: list[str] = []

    def anchored(found: re.Match[str]) -> str:
        links.append(f'<a class="{found[1]}" href="#part-{len(links) + 1}">{found[2]}</a>')
        return f'<{found[1]} id="part-{len(links)}">{found[2]}'

    text = _LISTED.sub(anchored, str(body))
    return Markup(text), Markup(f'<nav aria-label="Contents">{"".join(links)}</nav>')


def join(parts: Iterable[str]) -> Markup:
    """Return some parts of a page, one after another."""
    return Markup("\n").join(parts)


def section(title: str, *parts: str) -> Markup:
    """Return a section of a page with its heading. The charts within one zoom together."""
    return Markup("<section><h2 data-listed>{}</h2>\n{}</section>").format(title, join(parts))


def fold(title: str, *parts: str, opened: bool = True, listed: bool = False) -> Markup:
    """Return a part of a section that the reader can open and close. If it is `listed`, the navigation leads to it."""
    flags = " open" * opened, " data-listed" * listed
    return Markup("<details{}><summary{}>{}</summary>\n{}</details>").format(*flags, title, join(parts))


def heading(title: str) -> Markup:
    """Return a heading within a section."""
    return Markup("<h3>{}</h3>").format(title)


def paragraph(text: str, *, warning: bool = False) -> Markup:
    """Return a text as a paragraph of a page."""
    return Markup('<p class="warning">{}</p>' if warning else "<p>{}</p>").format(text)


def lead(text: str) -> Markup:
    """Return a conclusion, in large type."""
    return Markup('<p class="lead">{}</p>').format(text)


def bullets(items: Iterable[str]) -> Markup:
    """Return some items as a bulleted list."""
    return Markup("<ul>{}</ul>").format(join(Markup("<li>{}</li>").format(item) for item in items))


def boxes(*titled: tuple[str, str], warning: bool = False) -> Markup:
    """Return some parts side by side, each under its title."""
    each = (Markup("<div><h4>{}</h4>{}</div>").format(*part) for part in titled)
    return Markup('<div class="boxes{}">{}</div>').format(" doubts" * warning, join(each))


def judged(text: str, good: bool | None) -> Markup:
    """Text in the colour of good news, of bad news, or of neither."""
    return (
        escape(text) if good is None else Markup('<span class="{}">{}</span>').format(("bad", "good")[bool(good)], text)
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]], *, texts: int = 1) -> Markup:
    """Return a table whose first column names the row. The first `texts` columns stand left, and the numbers right."""
    head = "".join(f'<th scope="col">{escape(cell)}' for cell in header)
    # HTML needs no end tags here, and a large network has thousands of rows.
    body = [f'<tr><th scope="row">{escape(name)}' + "".join(f"<td>{escape(c)}" for c in cells) for name, *cells in rows]
    kinds = "table" + " long" * (len(body) > LONG_TABLE) + "".join(f" text-{k}" for k in range(2, texts + 1))
    return Markup(f'<div class="{kinds}"><table><thead><tr>{head}<tbody>{"".join(body)}</table></div>')


def image(png: bytes, description: str) -> Markup:
    """Return a picture, held within the page."""
    return Markup('<img alt="{}" src="data:image/png;base64,{}">').format(description, base64.b64encode(png).decode())


def tiles(figures: Iterable[tuple[str, str]]) -> Markup:
    """Headline figures, each a label and a value."""
    items = (Markup("<div><dt>{}</dt><dd>{}</dd></div>").format(*figure) for figure in figures)
    return Markup('<dl class="tiles">{}</dl>').format(join(items))


def chart(kind: str, title: str, period_s: tuple[float, float], **data: Any) -> Markup:
    """Return a chart over time, which the page's script draws. kinds.js and diagram.js say what data each
    kind takes.
    """
    text = json.dumps({"kind": kind, "span": period_s, **data}, separators=(",", ":"), allow_nan=False)
    return Markup(
        '<figure class="{}"><figcaption>{}</figcaption><script type="application/json">{}</script></figure>'
    ).format(kind, title, Markup(text.replace("<", "\\u003c")))
