"""One page for a decision, which can be sent to someone who has never heard of msel."""

import io
from collections.abc import Hashable
from importlib import resources

import jinja2
import matplotlib

from msel._base import values
from msel._base.prose import counted
from msel._decide import display, plot, ranking
from msel._decide.request import OPTION
from msel._decide.result import Selection
from msel._version import __version__

_MEANINGS = {  # of the settings that a reader needs, by the names that logs use
    "pstar": "promised chance of a right answer",
    "delta": "smallest difference that matters",
    "theta": "smallest ratio of wins that matters",
    "odds_ratio": "smallest odds ratio that matters",
    "sigma": "known standard deviation",
    "n0": "observations of each option at the start",
    "budget": "observations allowed",
    "subject_to": "limits, with their tolerances after +-",
    "objectives": "objectives, with their tolerances after +-",
}


def _decision(result: Selection) -> str:
    """Return the page's heading, which names no procedure."""
    chosen = ranking.ranked(result)[: len(ranking.chosen(result))]
    if result.status == "none-feasible":
        return "No option meets the limits"
    if result.status in ("needs-more", "budget-exhausted"):
        return "No decision yet" + "".join(f": {name} leads so far" for name in chosen)
    if result.status == "intervals":
        return f"{chosen[0]} leads"
    names = display.names(chosen)
    if result._context.is_screen and len(chosen) > 1:
        return f"Still in the running: {names}"
    if len(chosen) > 1 and not result._context.has_ranking:
        return f"Choose among {names}"
    return f"Choose {names}" if result.guaranteed else f"Best guess: {names}"


def _confidence(result: Selection) -> str:
    """Say in everyday words how sure the answer is. The exact promise follows it."""
    if not result.guaranteed:
        return "This answer comes with no promise that it is right."
    chance = f"{100 * result._context.settings['pstar']:.10g}%"
    delta = result._context.settings.get("delta")
    close = f" An option within {delta:g} of the best may be chosen in its place." if delta else ""
    limits = [use for use in result._context.outputs if use.limit is not None and use.tolerance]
    if limits and not result._context.is_screen:
        tolerances = ", ".join(f"{use.tolerance:g} for {use.name}" for use in limits)
        close += f" An option may break a limit by less than its tolerance: {tolerances}."
    return (
        f"The method is designed to give a right answer at least {chance} of the time, under the "
        f"conditions stated next.{close}"
    )


def _chart(result: Selection) -> str:
    """Return the picture as SVG in which names are still text."""
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "msel"}):
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        plot.draw(result, brief=True).savefig(drawing, format="svg", metadata=metadata)
    return drawing.getvalue()[drawing.getvalue().index("<svg") :]


def _settings(result: Selection) -> dict[str, str]:
    shown = {}
    for name, value in result._context.settings.items():
        is_idle = name == "pstar" and not result._context.promises
        if name not in ("procedure", "minimize", "crn") and value is not None and not is_idle:
            title = f"{_MEANINGS[name]} ({name})" if name in _MEANINGS else name
            shown[title.removeprefix(OPTION)] = "; ".join(map(str, values.listed(value)))
    return shown


def html(result: Selection, baseline: Hashable | None = None) -> str:
    if baseline is not None:
        baseline = display.find_baseline(list(result.used), baseline)
    source = (resources.files("msel._decide") / "page.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    systems, *intervals = display.tables(result)
    return environment.from_string(source).render(
        result=result,
        context=result._context,
        decision=_decision(result),
        options=counted(len(result.used), "option"),
        observations=counted(sum(result.used.values()), "observation"),
        aim=display.aim(result),
        comparison=display.comparison(result, baseline),
        confidence=_confidence(result),
        next_step=display.next_step(result),
        systems=systems,
        chosen=len(ranking.chosen(result)),
        intervals=intervals,
        chart=_chart(result),
        caption=f"{display.caveat(result)} {plot.abridgement(result)}",
        settings=_settings(result),
        version=__version__,
    )
