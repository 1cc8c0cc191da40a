"""One self-contained HTML page with Plotly figures. It needs no network, and whatever it is given stays text."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from ics_tools.output import need, writing
from ics_tools.ownership import PAGE_START

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#5D3A9B", "#8C6D31")
"""Mostly Okabe and Ito's colours, which colour-blind readers can tell apart."""
INK = "#1f2933"
GREY = "#7b8794"
GRID = "#e4e7eb"
TONES = {"plain": GREY, "good": "#009E73", "warning": "#E69F00", "bad": "#C62828"}

_FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'DejaVu Sans', sans-serif"
_STYLE = f"""
body {{ font: 15px/1.5 {_FONT}; color: {INK}; background: white; max-width: 1120px; margin: auto; padding: 8px 24px; }}
h1 {{ font-size: 26px; margin: 16px 0 8px; }}
h1, p, td {{ overflow-wrap: anywhere; }}
h2 {{ font-size: 19px; margin: 28px 0 6px; border-bottom: 1px solid {GRID}; }}
p {{ margin: 6px 0; }}
.note {{ border-left: 4px solid; padding: 4px 12px; background: #f5f7fa; }}
.table {{ overflow-x: auto; }}
table {{ border-collapse: collapse; margin: 8px 0; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 3px 12px; border-bottom: 1px solid {GRID}; text-align: right; overflow-wrap: break-word; }}
th {{ font-weight: 600; vertical-align: bottom; }}
.text {{ text-align: left; }}
pre {{ background: #f5f7fa; padding: 8px 12px; margin: 6px 0; overflow-x: auto; font-size: 14px; }}
"""
# Plotly's "share" button would upload the figure.
_CONFIG = {
    "displaylogo": False,
    "showSendToCloud": False,
    "responsive": True,
    "modeBarButtonsToRemove": ["select2d", "lasso2d"],
}


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def label(text: str) -> str:
    """A user's text, for a trace's name, a title or a hover label. Plotly reads markup and `%{...}` in those."""
    return escape(text, quote=False).replace("%{", "%&#123;")


def graph_objects() -> Any:
    """`plotly.graph_objects`, or an `InputError` that says how to install it."""
    return need("plotly.graph_objects")


def subplots(rows: int, columns: int = 1, **options: Any) -> Any:
    """Plotly's `make_subplots`."""
    return need("plotly.subplots").make_subplots(rows=rows, cols=columns, **options)


class Page:
    """Add the parts from top to bottom, then `write`."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [f"<h1>{escape(title)}</h1>"]
        self._heading = title
        self.figures: list[tuple[str, Any]] = []
        """Each with the heading that it stands under."""

    def heading(self, text: str) -> None:
        self._heading = text
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def note(self, text: str, tone: str = "plain") -> None:
        """A paragraph that stands out. `tone` is a key of `TONES`."""
        self._parts.append(f'<p class="note" style="border-color: {TONES[tone]}">{escape(text)}</p>')

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
        """The first `text_columns` are aligned left, and the rest right, as numbers."""

        def row(tag: str, cells: Sequence[object]) -> str:
            kinds = [' class="text"'] * text_columns + [""] * len(cells)
            return "<tr>" + "".join(f"<{tag}{k}>{escape(str(c))}</{tag}>" for k, c in zip(kinds, cells)) + "</tr>"

        lines = "\n".join([row("th", header), *(row("td", cells) for cells in rows)])
        self._parts.append(f'<div class="table"><table>{lines}</table></div>')

    def figure(self, figure: Any, height: int = 420) -> None:
        """A Plotly figure, in the pages' style wherever it sets none. Pass users' text through `label`."""
        axis = {"gridcolor": GRID, "zerolinecolor": "#cbd2d9", "linecolor": GREY, "automargin": True}
        style = {
            "colorway": PALETTE,
            "font": {"family": _FONT, "size": 13, "color": INK},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "margin": {"l": 70, "r": 20, "t": 50, "b": 50},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "hoverlabel": {"namelength": -1},
            "xaxis": axis,
            "yaxis": axis,
        }
        figure.update_layout(template={"layout": style}, height=height)
        self.figures.append((self._heading, figure))
        name = f"figure{len(self.figures)}"
        self._parts.append(figure.to_html(full_html=False, include_plotlyjs=False, config=_CONFIG, div_id=name))

    def write(self, path: Path) -> Path:
        """Makes the folder if need be. Raises `InputError` where the file cannot be written."""
        library = need("plotly.offline").get_plotlyjs() if self.figures else ""
        head = f"{PAGE_START}<title>{escape(self._title)}</title><style>{_STYLE}</style><script>{library}</script>"
        with writing(path) as file:
            file.write("\n".join([f"{head}</head><body>", *self._parts, "</body></html>\n"]))
        return path
