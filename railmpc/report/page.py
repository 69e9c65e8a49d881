"""The parts of a page. Whatever is not `Markup` is escaped, so that names stay text."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

from markupsafe import Markup

SIGNATURE = '<meta name="generator" content="railmpc">'
PAGE_MARK = f".{{,1000}}{SIGNATURE}"  # by which a page is known to be ours
_PAGE = Markup("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
{signature}
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src {policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
<noscript><p>The charts need JavaScript. The page fetches nothing.</p></noscript>
{body}
<script>{script}</script>
</body>
</html>
""")


def page(title: str, *parts: str) -> str:
    """A whole page, with its style and script inside. Its policy lets no other script run, and nothing be fetched."""
    assets = files("railmpc.report")
    script = "".join((assets / name).read_text("utf-8") for name in ("kinds.js", "charts.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return str(
        _PAGE.format(
            signature=Markup(SIGNATURE),
            policy=Markup(f"'sha256-{digest}'"),
            title=title,
            style=Markup((assets / "page.css").read_text("utf-8")),
            body=join(parts),
            script=Markup(script),
        )
    )


def join(parts: Iterable[str]) -> Markup:
    """Parts one after another."""
    return Markup("\n").join(parts)


def section(title: str, *parts: str) -> Markup:
    """A headed section. The charts within one zoom together."""
    return Markup("<section><h2>{}</h2>\n{}</section>").format(title, join(parts))


def fold(title: str, *parts: str, opened: bool = True) -> Markup:
    """A part of a section that the reader can open and close."""
    return Markup("<details{}><summary>{}</summary>\n{}</details>").format(" open" * opened, title, join(parts))


def paragraph(text: str) -> Markup:
    """A paragraph."""
    return Markup("<p>{}</p>").format(text)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    """A table whose first column names the row."""
    head = join(Markup('<th scope="col">{}</th>').format(cell) for cell in header)
    body = join(
        Markup('<tr><th scope="row">{}</th>{}</tr>').format(name, join(Markup("<td>{}</td>").format(c) for c in cells))
        for name, *cells in rows
    )
    return Markup('<div class="table"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>').format(
        head, body
    )


def tiles(figures: Iterable[tuple[str, str]]) -> Markup:
    """Headline figures, each a label and a value."""
    items = (Markup("<div><dt>{}</dt><dd>{}</dd></div>").format(*figure) for figure in figures)
    return Markup('<dl class="tiles">{}</dl>').format(join(items))


def chart(kind: str, title: str, period_s: tuple[float, float], **data: Any) -> Markup:
    """A chart over time, which the page's script draws. kinds.js says what data each kind takes."""
    text = json.dumps({"kind": kind, "span": period_s, **data}, separators=(",", ":"), allow_nan=False)
    return Markup(
        '<figure class="{}"><figcaption>{}</figcaption><script type="application/json">{}</script></figure>'
    ).format(kind, title, Markup(text.replace("<", "\\u003c")))
