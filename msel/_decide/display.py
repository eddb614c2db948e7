"""An answer in words and tables, for the terminal, a notebook and the page of a decision."""

import html
import math
from collections.abc import Hashable, Iterator, Sequence

from msel._base.errors import unknown
from msel._base.prose import abridged, columns, listing
from msel._decide import ranking
from msel._decide.result import Selection
from msel._problems.outputs import limits_in, objectives_in

Rows = list[Sequence[str]]  # the first holds the headings
_LISTED = 20  # systems in a sentence


def find_baseline(systems: Sequence[Hashable], given: Hashable) -> Hashable:
    """Return the system that `given` names, either as it is or as text."""
    for name in sorted((n for n in systems if str(n) == str(given)), key=lambda n: n != given):
        return name
    raise unknown("baseline", given, map(str, systems))


def measure(result: Selection) -> str:
    """Name what is compared, as in "mean wait"."""
    context = result._context
    of = f" of {context.metric}" if context.metric else ""
    if context.goal == "wins":
        best = "smallest" if context.minimize else "largest"
        return f"chance of the {best} {context.metric or 'value'}"
    if context.level is not None:
        return f"{context.level:g} quantile{of}"
    return f"mean {context.metric}" if context.metric else "mean"


def _best(result: Selection) -> str:
    is_smallest = result._context.minimize and result._context.goal != "wins"
    return f"the {'smallest' if is_smallest else 'largest'} {measure(result)}"


def limits(result: Selection) -> str:
    """State the limits, as in "mean wait at most 0.05"; empty if there are none."""
    stated = [
        f"mean {use.name} at {'most' if use.minimize else 'least'} {use.limit:.15g}"
        for use in limits_in(result._context.outputs)
    ]
    return listing(stated) if stated else ""


def aim(result: Selection) -> str:
    """Say what was sought, as in "the smallest mean cost, with mean wait at most 0.05"."""
    context = result._context
    if len(objectives := objectives_in(context.outputs)) > 1:
        wishes = (f"{'small' if use.minimize else 'large'} mean {use.name}" for use in objectives)
        return f"the best trade-offs between {listing(wishes)}"
    if not limits(result):
        return _best(result)
    return (
        f"{_best(result)}, with {limits(result)}" if result._context.has_ranking else limits(result)
    )


def names(systems: Sequence[Hashable]) -> str:
    return abridged(systems, _LISTED) if len(systems) > _LISTED else listing(map(str, systems))


def headline(result: Selection) -> str:
    name, sought = result.procedure, aim(result)
    if result.status == "selected":
        return f"{name} selects {result.selected} for {sought}."
    if result.status == "none-feasible":
        return f"{name} finds no system with {limits(result)}."
    if result.subset is not None:
        kept = names(ranking.ranked(result)[: len(result.subset)])
        if not result._context.is_screen:
            return f"{name} selects {kept} for {sought}."
        return f"{name} keeps {kept} as candidate{'s' * (len(result.subset) > 1)} for {sought}."
    leads = "" if result.leader is None else f" {result.leader} leads for {sought}."
    if result.status == "intervals":
        return f"{name} compares every two systems.{leads}"
    if result.status == "budget-exhausted":
        return f"{name} stopped with no decision.{leads}"
    return f"{name} needs more observations, as listed under 'more'.{leads}"


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.3g}"


def _comparison(result: Selection, one: Hashable, other: Hashable, role: str) -> str:
    """Say how far one system is from another, which has this role."""
    own, theirs = (ranking.estimate(result, name).value for name in (one, other))
    if math.isnan(own - theirs):
        return ""
    if result.win_probabilities or result._context.level is not None:
        a, b = (format(x, ".1%" if result.win_probabilities else ".6g") for x in (own, theirs))
        return f"The {measure(result)} is {a} for {one}, against {b} for {other}, {role}."
    (gap, low, high), rows = ranking.difference(result, one, other)
    side, (low, high) = ("lower", (-high, -low)) if gap < 0 else ("higher", (low, high))
    percent = _short(float(f"{100 * abs(gap / theirs):.2g}")) if min(own, theirs) > 0 else ""
    size = f", by {_short(abs(gap))}" + f" ({percent}%)" * bool(percent) if gap else ""
    relation = f"{side} than" if gap else "equal to"
    paired = f", on the {rows:,} replications that both had" if rows else ""
    text = f"The {measure(result)} of {one} is {relation} that of {other}, {role}{size}{paired}."
    if not low < high:
        return text
    zero = ", which includes no difference at all" if low <= 0 else ""
    ends = f"{_short(low)} to {_short(high)}"
    return f"{text} A 95% interval for that is {ends}{zero}. {caveat(result)}"


def caveat(result: Selection) -> str:
    """Say what the 95% intervals of the comparison and of the picture leave out."""
    stop = ", and that the data decided when to stop" * result._context.is_sequential
    return f"Such an interval is a rough guide: it ignores that the best was picked out{stop}."


def comparison(result: Selection, baseline: Hashable | None = None) -> str:
    """Say how far the choice is ahead of the runner-up, and of the baseline if there is one."""
    order, count = ranking.ranked(result), len(ranking.chosen(result))
    sentences = []
    if result._context.has_ranking and count:
        is_set = count > 1 and not result._context.is_screen
        one, rivals = (order[count - 1], order[count:]) if is_set else (order[0], order[1:])
        if baseline is not None and baseline != order[0]:
            sentences.append(_comparison(result, order[0], baseline, "the baseline"))
        elif rivals and result.feasible.get(rivals[0]) is not False:
            role = "the best left out" if is_set else "the runner-up"
            sentences.append(_comparison(result, one, rivals[0], role))
    if baseline is not None and result.feasible.get(baseline) is False:
        sentences.append(f"The baseline, {baseline}, does not meet the limits.")
    elif baseline is not None and (baseline in order[:count] or not result._context.has_ranking):
        verb = "is" if baseline in order[:count] else "is not"
        what = "among them" if count > 1 else "the one ahead"
        sentences.append(f"The baseline, {baseline}, {verb} {what}.")
    return " ".join(filter(None, sentences))


def next_step(result: Selection) -> str:
    context, kept = result._context, len(result.subset or [0])
    if result.status == "needs-more":
        return "Add the observations listed under 'more', and ask again."
    if result.status == "budget-exhausted":
        return "Do not act on this yet. Deal with the cause above, and run again."
    if result.status == "none-feasible":
        return "Relax a limit, or try other systems."
    if result.status == "intervals":
        return "Take a difference as real if its interval does not include 0."
    if not result.guaranteed:
        if context.promises:
            return "Take this as a best guess. For a guarantee, deal with the cause above."
        return "Take this as a best guess. For a guarantee, use a procedure that has one."
    if context.is_screen and kept > 1:
        return "Rule out the others. To narrow these down, sample them again."
    if kept > 1 and not result._context.has_ranking:
        return "Choose among these by what else matters to you. No more observations are needed."
    return f"Use {names(ranking.chosen(result))}. No more observations are needed."


def _number(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.6g}"


def mark(result: Selection, system: Hashable) -> str:
    """Say whether a system meets the limits; empty if there are none."""
    if not result.feasible:
        return ""
    if (label := result.feasible[system]) is not None:
        return "feasible" if label else "infeasible"
    was_cut_short = result.status == "needs-more" or system in result._dropped
    return "not decided" if was_cut_short and not result._context.is_screen else "too close to call"


def _columns(result: Selection, order: Sequence[Hashable]) -> Iterator[tuple[str, list[str]]]:
    context, wins, rest = result._context, result.win_probabilities or {}, result.more_in_all
    errors, ends = result.win_probabilities_se or {}, result.win_intervals or {}
    yield "system", [str(name) for name in order]
    if context.level is not None:
        yield measure(result), [_number(ranking.estimate(result, name).value) for name in order]
    yield f"mean {context.metric or ''}".strip(), [_number(result.means[name]) for name in order]
    yield "win probability", [f"{wins[name]:.4f}" for name in order if wins]
    yield "se", [f"{errors[name]:.4f}" for name in order if errors]
    yield "95% interval", ["{:.4f} to {:.4f}".format(*ends[name]) for name in order if ends]
    for output, means in result.outputs.items():
        yield f"mean {output}", [_number(means[n]) for n in order if output != context.metric]
    yield "limits", [mark(result, name) for name in order]
    kept = set(result.subset or ())
    yield "kept", ["yes" if name in kept else "no" for name in order if kept]
    yield "used", [f"{result.used[name]:,}" for name in order]
    yield "unused", [f"{result.unused[name]:,}" if result.unused[name] else "" for name in order]
    yield "more", [f"{result.more[name]:,}" if name in result.more else "" for name in order]
    yield "more in all", [f"about {rest[name]:,}" if name in rest else "" for name in order]


def tables(result: Selection) -> list[Rows]:
    """Return the ranked table of systems, and the procedure's own intervals if it has any."""
    shown = [
        [title, *cells] for title, cells in _columns(result, ranking.ranked(result)) if any(cells)
    ]
    intervals: Rows = [
        [
            f"{each['system']} minus "
            f"{'the best other' if each['versus'] is None else each['versus']}",
            _number(each["low"]) or "-inf",
            _number(each["high"]) or "inf",
        ]
        for each in result.intervals
    ]
    found: list[Rows] = [list(zip(*shown, strict=True))]
    return found + [[["difference of means", "low", "high"], *intervals]] * bool(intervals)


def _closing(result: Selection) -> list[str]:
    promise = f"{'Guarantee: ' * result.guaranteed}{result.guarantee}"
    return [promise, f"Next: {next_step(result)}", *(f"Note: {note}" for note in result.notes)]


def as_text(result: Selection, baseline: Hashable | None = None) -> str:
    opening = "\n".join(filter(None, [headline(result), comparison(result, baseline)]))
    return "\n\n".join([opening, *map(columns, tables(result)), "\n".join(_closing(result))])


def _tagged(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts if text or tag != "p")


def html_table(rows: Rows) -> str:
    body = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in rows[1:])
    return f"<table><thead><tr>{_tagged('th', rows[0])}</tr></thead><tbody>{body}</tbody></table>"


def as_html(result: Selection) -> str:
    opening = _tagged("p", [headline(result), comparison(result)])
    return opening + "".join(map(html_table, tables(result))) + _tagged("p", _closing(result))
