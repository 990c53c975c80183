"""Draws the ratios to peers against their targets."""

from itertools import groupby

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from benchmarks.peers.report import times

_HEADLINES = ("strawberry", "http", "mixed", "ladybug", "import")
_MET, _MISSED, _INK, _FAINT = "#2a7ab0", "#e0912f", "#222222", "#dddddd"
_TICKS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)


def draw(results, file):
    """One graph's results: air-routes if it was measured, since it is real data."""
    measured = [result for result in results if result.figures and result.row.group in _HEADLINES]
    if not measured:
        raise SystemExit(f"There is nothing to plot: measure one of {', '.join(_HEADLINES)}.")
    graph = min(result.graph for result in measured)
    shown = [result for result in measured if result.graph == graph]
    lines = []  # a peer's name, then its results
    for peer, own in groupby(shown, lambda result: result.row.against):
        lines += [peer, *own]

    figure = Figure(figsize=(7.2, 1.1 + 0.25 * len(lines)), dpi=110, layout="constrained")
    axes = figure.subplots()
    for place, result in enumerate(lines):
        if not isinstance(result, str):
            ratio, target = result.ratio, result.row.target
            axes.barh(place, ratio - 1, 0.62, left=1, color=_MET if result.verdict == "met" else _MISSED)
            axes.vlines(target, place - 0.42, place + 0.42, color=_INK, linewidth=1.8, zorder=3)
            axes.text(1.01, place, times(ratio), transform=axes.get_yaxis_transform(), va="center", fontsize=9)
    axes.set_yticks(range(len(lines)), [each if isinstance(each, str) else each.row.work for each in lines], fontsize=9)
    for label, each in zip(axes.get_yticklabels(), lines, strict=True):
        label.set_fontweight("bold" if isinstance(each, str) else "normal")
    values = [1, *(value for result in shown for value in (result.ratio, result.row.target))]
    axes.set_xscale("log")
    axes.set_xticks(_TICKS, [f"{tick:g}x" for tick in _TICKS], fontsize=9)
    axes.set(xlim=(min(values) / 1.3, max(values) * 1.3), ylim=(len(lines) - 0.3, -0.6), axisbelow=True)
    axes.set_xlabel(f"Nomure's speed over the peer's, on the {graph} graph", fontsize=9)
    axes.axvline(1, color="#888888", linewidth=0.8)
    axes.grid(axis="x", color=_FAINT, linewidth=0.6)
    axes.tick_params(which="both", length=0)
    axes.spines[:].set_visible(False)
    target = Line2D([], [], color=_INK, marker="|", markersize=11, markeredgewidth=1.8, linestyle="")
    keys = [target, Patch(color=_MET), Patch(color=_MISSED)]
    figure.legend(keys, ["target", "met", "missed"], loc="outside upper right", ncols=3, frameon=False, fontsize=9)
    figure.savefig(file)
