"""Plotly figures in one style, as plain data: importing Plotly's classes would cost more than the whole page."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from forecast.report.parts import Chart, Mark

# Okabe and Ito's colours, which stay apart under each kind of colour blindness. Each keeps one meaning.
MAIN = "#0072B2"
PRICE = "#E69F00"
WATER = "#009E73"
ADVERSE = "#D55E00"
LIGHT = "#56B4E9"
OTHER = "#CC79A7"
INK = "#1B2A33"
GREY = "#8A969E"
SERIES = (MAIN, PRICE, WATER, OTHER, LIGHT, ADVERSE)
BLUES = [[0, "#F3F8FC"], [0.5, LIGHT], [1, "#004A75"]]
_MOST_PANELS = 6
_GRID = "#E6EAED"
_QUIET = "#55626B"
_FONT = {
    "family": "-apple-system, 'Segoe UI', Roboto, 'Liberation Sans', Arial, sans-serif",
    "size": 12,
    "color": _QUIET,
}

Trace = dict[str, Any]
Axis = dict[str, Any]


def literal(text: object) -> str:
    """Plotly reads tags in its labels, links among them."""
    return html.escape(str(text), quote=False)


def short(text: object, most: int) -> str:
    """A label for an axis. It is cut in the middle, as names in a list often differ at the end."""
    text = str(text)
    return literal(text if len(text) <= most else f"{text[: most - 8]}…{text[-7:]}")


def faded(colour: str, opacity: float) -> str:
    """A hexadecimal colour as CSS's rgba()."""
    return f"rgba({','.join(str(int(colour[k : k + 2], 16)) for k in (1, 3, 5))},{opacity})"


def data(values: Any) -> list[Any]:
    """Seven digits are enough to draw with; a gap is None."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        return array.astype(str).tolist()
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in array.tolist()]


def _trace(x: Any, y: Any, name: str, swatch: tuple[str, str], **rest: Any) -> Trace:
    """A trace with a name enters the legend, which the page draws itself so that it wraps on a phone."""
    return {"x": data(x), "y": data(y), "name": literal(name), "mark": name and Mark(name, *swatch)} | rest


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", *, steps: bool = False, **rest: Any) -> Trace:
    """A line; with `steps`, level across each step. A lone value is a point."""
    style = {"color": colour, "width": rest.pop("width", 2), "dash": dash, "shape": "hvh" if steps else "linear"}
    rest = {"mode": "lines" if len(x) > 1 else "markers"} | rest
    return _trace(x, y, name, (colour, "line" if dash == "solid" else dash), type="scatter", line=style, **rest)


def band(
    x: Any, low: Any, high: Any, name: str, colour: str, opacity: float = 0.2, *, steps: bool = False, **rest: Any
) -> list[Trace]:
    """The area between `low` and `high`."""
    fill = faded(colour, opacity)
    edge = {"width": 0, "shape": "hvh" if steps else "linear"}
    common = {"type": "scatter", "mode": "lines", "line": edge, "hoverinfo": "skip"} | rest
    return [
        _trace(x, low, "", (fill, "area"), legendgroup=literal(name), **common),
        _trace(x, high, name, (fill, "area"), fill="tonexty", fillcolor=fill, **common),
    ]


def bars(x: Any, y: Any, name: str, colour: str, **rest: Any) -> Trace:
    """Upright bars."""
    return _trace(x, y, name, (colour, "area"), type="bar", marker={"color": colour, "line": {"width": 0}}, **rest)


def points(x: Any, y: Any, name: str, colour: str, symbol: str = "circle", size: int = 9, **rest: Any) -> Trace:
    """Markers, in one of Plotly's symbols."""
    marker = {"color": colour, "size": size, "symbol": symbol, "line": {"color": "white", "width": 1}}
    shape = "point" if symbol == "circle" else symbol
    return _trace(x, y, name, (colour, shape), **{"type": "scatter", "mode": "markers", "marker": marker} | rest)


def sideways(values: Any, name: str, colour: str, rows: Any = None, **rest: Any) -> Trace:
    """Bars for `by_name`, in the given `rows` or one in each."""
    rows = range(len(values)) if rows is None else rows
    return bars(values, rows, name, colour, **{"orientation": "h", "width": 0.6, "hoverinfo": "x"} | rest)


def ranges(low: Any, high: Any, name: str, centre: Any, centre_name: str) -> list[Trace]:
    """For `by_name`: in each row a bar from `low` to `high`, and a diamond at `centre`."""
    return [
        sideways(high - low, name, LIGHT, base=data(low), width=0.42, hoverinfo="skip"),
        points(centre, range(len(centre)), centre_name, INK, "diamond", 10, hoverinfo="x", cliponaxis=False),
    ]


def risk_bars(log_odds: np.ndarray) -> list[Trace]:
    """For `by_name`: changes in the log-odds of default, coloured by their sign."""
    sides = ((log_odds <= 0, "Lowers the risk", MAIN), (log_odds > 0, "Raises it", ADVERSE))
    return [sideways(log_odds[side], name, colour, np.flatnonzero(side)) for side, name, colour in sides]


def axis(title: str, **rest: Any) -> Axis:
    """Zooming is off, so that a finger on a plot scrolls the page."""
    return {
        "title": {"text": literal(title), "standoff": 8, "font": {"size": 12}},
        "automargin": True,
        "fixedrange": True,
        "gridcolor": _GRID,
        "zerolinecolor": "#B8C2C9",
        "exponentformat": "none",
        "separatethousands": True,
        "hoverformat": ",.4~r",
        "tickangle": 0,
        "ticklabelstandoff": 3,
    } | rest


def rule(
    *, x: float | None = None, y: float | None = None, label: str = "", on: str = "y", below: bool = False
) -> dict[str, Any]:
    """A reference line across a plot; `on` is the axis of a level one."""
    place: dict[str, Any] = {"xref": "paper", "x0": 0, "x1": 1, "yref": on, "y0": y, "y1": y}
    text = {"text": literal(label), "font": {"size": 11, "color": INK}, "textangle": 0, "textposition": "end"}
    if x is None:
        text |= {"xanchor": "right", "yanchor": "top" if below else "bottom"}
    else:
        place = {"xref": "x", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1}
        text |= {"xanchor": "center", "yanchor": "bottom"}
    return {"type": "line", "line": {"color": _QUIET, "width": 1, "dash": "dot"}, "label": text} | place


def chart(
    title: str,
    caption: str,
    traces: Sequence[Trace],
    x: Axis,
    *panels: Axis,
    height: int = 300,
    half: bool = False,
    **layout: Any,
) -> Chart:
    """Several `panels` stand one above the other on the same `x`, as axes y, y2, …; there is never a second scale."""
    gap = 0.055
    count = len(panels)
    tall = (1 - gap * (count - 1)) / count
    ticks = {"ticks": "outside", "ticklen": 4, "tickcolor": "#B8C2C9", "linecolor": "#B8C2C9", "showline": True}
    axes = {"xaxis": {"showgrid": False, "zeroline": False, "anchor": f"y{count}" if count > 1 else "y"} | ticks | x}
    for k, panel in enumerate(panels):
        top = 1 - k * (tall + gap)
        axes[f"yaxis{k + 1 if k else ''}"] = panel | {"domain": [max(top - tall, 0), top]}
    common = {
        "font": _FONT,
        "showlegend": False,
        "margin": {"l": 52, "r": 18, "t": 18, "b": 40},
        "dragmode": False,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "barmode": "relative",
    }
    legend: list[Mark] = []
    drawn = []
    for trace in map(dict, traces):
        mark = trace.pop("mark", None)
        is_new = bool(mark) and mark not in legend
        if is_new:
            legend.append(mark)
        drawn.append({"showlegend": is_new, "legendgroup": trace.get("name", "")} | trace)
    figure = {"data": drawn, "layout": common | axes | layout}
    return Chart(title, caption, figure, legend if len(legend) > 1 else [], height, half)


def by_name(
    title: str, caption: str, traces: Sequence[Trace], x: Axis, names: Iterable[object], row_px: int = 28, **layout: Any
) -> Chart:
    """A row for each name, from the top. Rows go by number, or Plotly would take a name like 2030 for one."""
    labels = [short(name, 28) for name in names]
    rows = {"tickvals": list(range(len(labels))), "ticktext": labels, "range": [len(labels) - 0.4, -0.6]}
    y = axis("", showgrid=False, zeroline=False, ticklabelstandoff=6, **rows)
    x = {"showgrid": True, "zeroline": True} | x
    return chart(title, caption, traces, x, y, height=90 + row_px * len(labels), hovermode="closest", **layout)


def by_plant(
    title: str, caption: str, panels: Mapping[str, Sequence[Trace]], x: Axis, unit: str, **y: Any
) -> list[Chart]:
    """A panel for each plant's traces, as their scales may differ widely. Many plants take several charts."""
    names = list(panels)
    found = []
    for first in range(0, len(names), _MOST_PANELS):
        own = names[first : first + _MOST_PANELS]
        traces = [one | {"yaxis": f"y{k + 1 if k else ''}"} for k, name in enumerate(own) for one in panels[name]]
        axes = [axis(f"{title}, {unit}", **y) for _ in own]
        for panel, name in zip(axes, own if len(names) > 1 else ()):
            panel["title"]["text"] = f"{short(name, 16)}<br>{literal(unit)}"
        height = 60 + max(130 * len(own), 190)
        found.append(chart(title, caption, traces, x, *axes, height=height, bargap=0))
    return found
