"""Drawing a Selection: the estimates, the running means, and the observations used."""

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from msel._decide.result import Selection, headline
from msel._exact.normal import student_point

_MOST_SYSTEMS = 20
_MOST_POINTS = 1000  # of a line
_LONGEST_NAME, _LONGEST_TITLE = 30, 120
_TAIL = 0.025

Colours = dict[Hashable, str]  # of the systems that are shown, from the top down


def _label(text: object, longest: int) -> str:
    """Shorten a text, and keep Matplotlib from reading it as mathematics."""
    whole = str(text)
    return (whole if len(whole) <= longest else f"{whole[: longest - 1]}…").replace("$", r"\$")


def _systems_to_show(result: Selection) -> list[Hashable]:
    """Choose the leader, the live systems and those sampled most, in the user's order."""

    def importance(name: Hashable) -> tuple[bool, bool, int]:
        return name == result.leader, name not in result._dropped, result.used[name]

    kept = set(sorted(result.used, key=importance, reverse=True)[:_MOST_SYSTEMS])
    return [name for name in result.used if name in kept]


def _mean_interval(result: Selection, name: Hashable) -> list[float] | None:
    """Return one system's 95% t interval, from batch means if its rows are one long run."""
    x = result.observations.get(name, np.empty(0))[: result.used[name] or None]
    batches = x[: len(x) // result._batch * result._batch].reshape(-1, result._batch).mean(axis=1)
    if len(batches) < 2 or (mean := result.means[name]) is None:
        return None
    half = student_point(_TAIL, len(batches) - 1) * batches.std(ddof=1) / np.sqrt(len(batches))
    return [mean - half, mean + half]


def _draw_estimates(axes: Axes, result: Selection, colours: Colours) -> None:
    wins = result.win_probabilities
    for row, (name, colour) in enumerate(colours.items()):
        ends = (result.win_intervals or {}).get(name) if wins else _mean_interval(result, name)
        if ends:
            axes.hlines(row, ends[0], ends[1], color=colour)
        if (centre := (wins or result.means)[name]) is not None:
            axes.plot(centre, row, "x" if name in result._dropped else "o", color=colour)
    bars = ", with its own 95% interval" if axes.collections else ""
    axes.set_xlabel(f"{'win probability' if wins else 'mean'}{bars}")


def _draw_running_means(axes: Axes, result: Selection, colours: Colours) -> None:
    later: list[float] = []
    for name, colour in colours.items():
        x = result.observations.get(name, np.empty(0))[: result.used[name] or None]
        if not len(x):
            continue
        counts = np.unique(np.geomspace(1, len(x), _MOST_POINTS).round().astype(int))
        means = (x / len(x)).cumsum()[counts - 1] * (len(x) / counts)
        axes.plot(counts, means, color=colour, linewidth=2 if name == result.leader else 1)
        axes.plot(len(x), means[-1], "x" if name in result._dropped else "o", color=colour)
        later += means[counts >= len(x) / 10].tolist()
    if later and (margin := 0.15 * np.ptp(later)):  # the first few means swing too widely to fit
        axes.set_ylim(min(later) - margin, max(later) + margin)
    axes.set_xlabel("observations" + (" (×: dropped)" if result._dropped else ""))
    axes.set_ylabel("mean so far")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def _draw_counts(axes: Axes, result: Selection, colours: Colours) -> None:
    rows, left = range(len(colours)), np.zeros(len(colours))
    parts = {  # an underscore keeps a label out of the legend
        "_used": (result.used, {"color": list(colours.values())}),
        "unused": (result.unused, {"color": "0.85"}),
        "to come": (result.more_in_all or result.more, {"fill": False, "linestyle": ":"}),
    }
    for label, (counts, style) in parts.items():
        if any(widths := [counts.get(name, 0) for name in colours]):
            axes.barh(rows, widths, 0.6, left, label=label, **style)  # type: ignore[arg-type]
            left += widths
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    axes.set_xlabel("observations")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def draw(result: Selection) -> Figure:
    colours = {name: f"C{index}" for index, name in enumerate(_systems_to_show(result))}
    has_observations = any(map(len, result.observations.values()))
    figure = Figure((11, max(3.4, 1.4 + 0.25 * len(colours))), layout="constrained")
    first, *middle, last = figure.subplots(1, 2 + has_observations)
    _draw_estimates(first, result, colours)
    if has_observations:
        _draw_running_means(middle[0], result, colours)
    _draw_counts(last, result, colours)
    for axes in (first, last):
        axes.set_yticks(range(len(colours)), [_label(name, _LONGEST_NAME) for name in colours])
        axes.set_ylim(len(colours) - 0.5, -0.5)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    title = _label(headline(result), _LONGEST_TITLE)
    if len(colours) < len(result.used):
        title += f"\nOf {len(result.used):,} systems, the {len(colours)} that went furthest."
    figure.suptitle(title)
    return figure
