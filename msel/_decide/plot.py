"""Drawing a Selection: the estimates, with limits or the Pareto front, and how sampling went."""

import textwrap
from collections.abc import Hashable
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from msel._decide import display, ranking
from msel._decide.result import Selection
from msel._problems.outputs import limits_in, objectives_in
from msel._problems.several_outputs import is_led

_MOST_SYSTEMS = 20
_MOST_POINTS = 1000  # of a line
_LONGEST_NAME, _LONGEST_TITLE, _TITLE_WIDTH = 30, 240, 110
CHOSEN = "#D55E00"  # no other system has this colour, or one like it
_OTHERS = ("#0072B2", "#009E73", "#5A6472", "#56B4E9", "#332288", "#44AA99", "#999999", "#000000")
_PLAIN = "#5A6472"

Colours = dict[Hashable, str]  # of the systems that are shown, from the top down


def _label(text: object, longest: int = _LONGEST_NAME) -> str:
    """Shorten a text, and keep Matplotlib from reading it as mathematics."""
    whole = str(text)
    return (whole if len(whole) <= longest else f"{whole[: longest - 1]}…").replace("$", r"\$")


def _colours(result: Selection, others: tuple[str, ...]) -> Colours:
    chosen, palette = set(ranking.chosen(result)), cycle(others)
    shown = ranking.ranked(result)[:_MOST_SYSTEMS]
    return {name: CHOSEN if name in chosen else next(palette) for name in shown}


def _marker(result: Selection, name: Hashable) -> str:
    return "x" if name in result._dropped or result.feasible.get(name) is False else "o"


def _name_rows(axes: Axes, colours: Colours, labelled: bool = True) -> None:
    axes.set_yticks(range(len(colours)), [_label(name) * labelled for name in colours])
    axes.set_ylim(len(colours) - 0.5, -0.5)


def _draw_estimates(axes: Axes, result: Selection, colours: Colours, output: str | None) -> None:
    """Draw one output's means and its limits, or by default whatever the procedure compares."""
    for row, (name, colour) in enumerate(colours.items()):
        value, low, high = ranking.estimate(result, name, output)
        if not np.isnan(low + high):
            axes.hlines(row, low, high, color=colour)
        axes.plot(value, row, _marker(result, name), color=colour)
    title = f"mean {output}" if output else display.measure(result)
    titles = [_label(title, 60) + ", with its 95% interval" * bool(axes.collections and not output)]
    for use in limits_in(result._context.outputs):
        if use.name == output and use.limit is not None:
            tolerance = use.tolerance or 0.0
            axes.axvline(use.limit, color="black", linestyle="--", linewidth=1)
            axes.axvspan(use.limit - tolerance, use.limit + tolerance, color="0.9", zorder=0)
            band = f"\n(± {tolerance:g} is shaded)" * bool(tolerance)
            titles.append(f"limit: at {'most' if use.minimize else 'least'} {use.limit:g}{band}")
    axes.set_xlabel("\n".join(titles))
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _draw_front(axes: Axes, result: Selection, colours: Colours) -> None:
    """Draw two objectives against each other, with a line along the estimated front."""
    across, up = objectives_in(result._context.outputs)
    points = {
        n: [ranking.estimate(result, n, use.name) for use in (across, up)] for n in result.used
    }
    kept = sorted((points[name][0].value, points[name][1].value) for name in result.subset or ())
    if len(means := np.reshape(kept, (-1, 2))):
        front = means[~is_led(means * [across.sign, up.sign])]
        axes.plot(*front.T, color=CHOSEN, linewidth=1, linestyle=":")
    for name, (x, y) in points.items():
        colour = CHOSEN if name in (result.subset or ()) else _PLAIN
        axes.plot(
            [x.low, x.high], [y.value] * 2, [x.value] * 2, [y.low, y.high], color=colour, lw=1
        )
        axes.plot(x.value, y.value, _marker(result, name), color=colour)
        if name in colours:
            axes.annotate(_label(name), (x.value, y.value), (4, 4), textcoords="offset points")
    for use, set_label in ((across, axes.set_xlabel), (up, axes.set_ylabel)):
        better = "smaller" if use.minimize else "larger"
        set_label(f"mean {_label(use.name)} ({better} is better)")


def _draw_running_means(axes: Axes, result: Selection, colours: Colours) -> None:
    later: list[float] = []
    for name, colour in colours.items():
        if not len(x := ranking.values_of(result, name)):
            continue
        counts = np.unique(np.geomspace(1, len(x), _MOST_POINTS).round().astype(int))
        means = (x / len(x)).cumsum()[counts - 1] * (len(x) / counts)
        axes.plot(counts, means, color=colour, linewidth=2 if colour == CHOSEN else 1)
        axes.plot(len(x), means[-1], _marker(result, name), color=colour)
        later += means[counts >= len(x) / 10].tolist()
    if later and (margin := 0.15 * np.ptp(later)):  # the first few means swing too widely to fit
        axes.set_ylim(min(later) - margin, max(later) + margin)
    axes.set_xlabel("observations" + (" (×: dropped)" if result._dropped else ""))
    axes.set_ylabel(f"mean {_label(result._context.metric or '')} so far".replace("  ", " "))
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
    _name_rows(axes, colours)


def draw(result: Selection, brief: bool = False) -> Figure:
    """Return the picture. A `brief` one, for a page, has the estimates alone and no title."""
    uses = result._context.outputs
    is_front = len(objectives_in(uses)) == 2
    outputs: list[str | None] = [*dict.fromkeys(use.name for use in uses)] or [None]
    outputs = outputs[: 1 if is_front else None]
    has_course = not (brief or uses) and any(map(len, result.observations.values()))
    colours = _colours(result, _OTHERS if has_course else (_PLAIN,))
    height = max(4.5 if is_front else 2.4 if brief else 3.6, 1.6 + 0.25 * len(colours))
    figure = Figure((8 if brief else 11, height), layout="constrained")
    panels = figure.subplots(1, len(outputs) + has_course + (not brief), squeeze=False)[0]
    for axes, output in zip(panels, outputs, strict=False):
        if is_front:
            _draw_front(axes, result, colours)
        else:
            _draw_estimates(axes, result, colours, output)
            _name_rows(axes, colours, labelled=axes is panels[0])
    if has_course:
        _draw_running_means(panels[1], result, colours)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    if not brief:
        _draw_counts(panels[-1], result, colours)
        title = textwrap.fill(_label(display.headline(result), _LONGEST_TITLE), _TITLE_WIDTH)
        figure.suptitle("\n".join(filter(None, [title, abridgement(result)])))
        figure.supxlabel(f"Bars are 95% intervals. {display.caveat(result)}", fontsize="small")
    return figure


def abridgement(result: Selection) -> str:
    """Say that the picture names only some of the systems, if so."""
    if len(result.used) <= _MOST_SYSTEMS:
        return ""
    return f"Of {len(result.used):,} systems, the first {_MOST_SYSTEMS} in the ranking are named."
