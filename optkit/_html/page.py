"""A page that needs neither other files nor the network."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path

from optkit._version import __version__


def write_page(path: Path, title: str, body: str, script: str = "") -> None:
    """Write the page, and make its folder. The title is plain text and the body is HTML."""
    style = files(__package__).joinpath("style.css").read_text("utf-8")
    html = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>
{style}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{body}
<footer><p>Made by optkit {__version__}.</p></footer>
{script and f"<script>{script}</script>"}
</body>
</html>
"""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(html, "utf-8", errors="replace")


def table(header: Sequence[str], body: str, style: str = "") -> str:
    """Return a table that scrolls sideways if it must. The header and the body are HTML."""
    cells = "".join(f"<th>{text}</th>" for text in header)
    return f'<div class="scroll {style}"><table><thead><tr>{cells}</tr></thead>{body}</table></div>'


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table of words. Its header is plain, and its rows are HTML."""
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return table([*map(escape, header)], f"<tbody>{body}</tbody>", "words")


def figure_grid(charts: Sequence[str], size: str) -> str:
    """Return "small" or "large" charts side by side."""
    return f'<div class="figures {size}">{"".join(charts)}</div>'
