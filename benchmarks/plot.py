"""Draws the saved results: `python -m benchmarks.plot build/performance.svg`."""

import argparse
import json
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Sheet

from benchmarks import steady
from benchmarks.figures import RESULTS, Figure

_BLUE, _ORANGE, _GREY = "#2a6fb0", "#d1661b", "#6b7280"
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "svg.fonttype": "none",
}


def _draw_margins(axes: Axes, figures: dict[str, Figure]) -> None:
    colours = [_ORANGE if figure.missed else _BLUE for figure in figures.values()]
    bars = axes.barh(list(figures), [f.margin or 0 for f in figures.values()], 0.6, color=colours)
    labels = [f"{f.amount} {f.unit} ({f.target})" for f in figures.values()]
    axes.bar_label(bars, labels, padding=4, backgroundcolor="white", fontsize=8)
    axes.axvline(1, color="black", linewidth=1)
    axes.margins(x=0.3, y=0.02)
    axes.invert_yaxis()
    axes.set_title("Each figure against its target; a bar that passes the line meets it")
    axes.set_xlabel("times better than the target")


def _draw_series(axes: Axes, series: dict[str, list[float]], title: str, *names: str) -> None:
    for name, colour in zip(names, (_BLUE, _GREY), strict=False):
        axes.plot(series["minutes"], series[name], color=colour, label=name.split(", ")[-1])
    if len(names) > 1:
        axes.legend(frameon=False)
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.set_title(title)
    axes.set_xlabel("minutes of steady load")


def draw(results: Path, picture: Path) -> None:
    reports = {path.stem: json.loads(path.read_text()) for path in sorted(results.glob("*.json"))}
    series = reports.pop("steady", {}).get("series")
    figures = {
        f"{load}: {figure.name}": figure
        for load, report in reports.items()
        for fields in report["figures"]
        if (figure := Figure(**fields)).margin
    }
    with matplotlib.rc_context(_STYLE):
        sheet = Sheet(figsize=(9, 6.4), layout="constrained")
        above, below = sheet.subfigures(2, height_ratios=(5, 3), squeeze=False).flat
        _draw_margins(above.subplots(), figures)
        if series:
            memory, tables, latency, load = below.subplots(1, 4)
            _draw_series(memory, series, "The daemon's memory, MiB", steady.MEMORY)
            _draw_series(tables, series, "Tables and indexes, MiB", steady.TABLES)
            _draw_series(latency, series, "From alarm to ban, ms", steady.MEDIAN, steady.P99)
            _draw_series(load, series, "Load average", steady.LOAD)
        sheet.savefig(picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--results", type=Path, default=RESULTS)
    arguments = parser.parse_args()
    draw(arguments.results, arguments.picture)
