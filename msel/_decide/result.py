"""What `select` and `run` return."""

import html
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from msel._base.arrays import Floats
from msel._base.prose import columns
from msel._problems.outputs import Output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal[
    "selected", "needs-more", "subset", "intervals", "budget-exhausted", "none-feasible"
]


class Interval(TypedDict):
    """Bounds on the mean of `system` minus that of `versus`. An open end is None."""

    system: Hashable
    versus: Hashable | None  # None: the best of the others
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Context:
    """How a Selection was made, for its printed form, picture and page. It is plain data."""

    metric: str | None = None  # the name of the output in `Selection.means`, if it has one
    minimize: bool = False
    crn: bool = False
    settings: dict[str, Any] = field(default_factory=dict)  # as a log records them
    summary: str = ""  # of the procedure
    citation: str = ""
    goal: str = "mean"  # what makes a system best: its "mean", "wins" or "success"
    decision: str = ""  # what was sought, if not the one best system: "the best 3", for one
    level: float | None = None  # if so, systems are compared by this quantile, not by their means
    is_sequential: bool = False  # the data decided the sample sizes
    outputs: tuple[Output, ...] = ()  # the objectives and then the limits, if any were given
    # All observations of each output in `Selection.outputs`, by system.
    samples: dict[str, dict[Hashable, Floats]] = field(default_factory=dict)


@dataclass(frozen=True)
class Selection:
    """A decision, or what is still needed for one. It prints as a table.

    Every number is on the scale, and has the sign, of the data as they were given.

    Attributes
    ----------
    procedure : str
    status : {"selected", "subset", "intervals", "needs-more", "budget-exhausted", "none-feasible"}
    selected, subset
        The chosen system, or the list of systems kept. None under another status.
    leader
        The system that is ahead. None before there are data.
    more, more_in_all : dict
        The further observations needed now, and an estimate of those needed until a decision.
    used, unused : dict
        Counts of observations, by system.
    means : dict
        The mean of the observations used, by system.
    outputs : dict
        The same for every output that has a name: ``outputs["wait"][system]``.
    feasible : dict
        With limits, by system: True, False, or None if that was not decided. Otherwise empty.
    win_probabilities, win_probabilities_se, win_intervals : dict or None
        For procedures that count wins: each system's share, its standard error and 95% interval.
    intervals : list of dict
        Bounds ``low`` and ``high`` on the mean of ``system`` minus that of ``versus``.
    guarantee : str
        What is promised and assumed, or why nothing is.
    guaranteed : bool
        Whether `guarantee` promises anything.
    notes : list of str
    observations : dict
        The data, by system.
    """

    procedure: str
    status: Status
    selected: Hashable | None
    subset: list[Hashable] | None
    leader: Hashable | None
    more: dict[Hashable, int]
    used: dict[Hashable, int]
    unused: dict[Hashable, int] = field(compare=False)  # in a run, it depends on the workers
    means: dict[Hashable, float | None]
    win_probabilities: dict[Hashable, float] | None
    intervals: list[Interval]
    guarantee: str
    notes: list[str]
    observations: dict[Hashable, Floats] = field(repr=False, compare=False)
    win_probabilities_se: dict[Hashable, float] | None = None
    win_intervals: dict[Hashable, list[float]] | None = None  # the ends of a 95% interval
    more_in_all: dict[Hashable, int] = field(default_factory=dict)  # an estimate
    guaranteed: bool = False  # whether `guarantee` promises anything
    outputs: dict[str, dict[Hashable, float | None]] = field(default_factory=dict, compare=False)
    feasible: dict[Hashable, bool | None] = field(default_factory=dict)
    _context: Context = field(default_factory=Context, repr=False, compare=False)
    _dropped: frozenset[Hashable] = field(default=frozenset(), repr=False, compare=False)
    _batch: int = field(default=1, repr=False, compare=False)  # rows that count as one

    def to_dict(self) -> dict[str, Any]:
        """Return every field but `observations`, as `msel select --json` prints them."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the means, when each system was dropped, and the counts."""
        from msel._decide.plot import draw  # matplotlib is slow to import

        return draw(self)

    def __str__(self) -> str:
        notes = "".join(f"\nNote: {note}" for note in self.notes)
        return "\n\n".join([headline(self), *map(columns, _tables(self)), self.guarantee + notes])

    def _repr_html_(self) -> str:
        closing = [self.guarantee, *(f"Note: {note}" for note in self.notes)]
        tables = "".join(map(_html_table, _tables(self)))
        return _tagged("p", [headline(self)]) + tables + _tagged("p", closing)


Rows = list[Sequence[str]]  # the first holds the headings


def _tagged(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _html_table(rows: Rows) -> str:
    body = "".join(f"<tr>{_tagged('td', row)}</tr>" for row in rows[1:])
    return f"<table><thead><tr>{_tagged('th', rows[0])}</tr></thead><tbody>{body}</tbody></table>"


def _tables(result: Selection) -> list[Rows]:
    return [
        rows for rows in (_table_of_systems(result), _table_of_intervals(result)) if len(rows) > 1
    ]


def headline(result: Selection) -> str:
    if result.status == "selected":
        return f"{result.procedure} selects {result.selected}."
    if result.subset is not None:
        return f"{result.procedure} keeps {', '.join(map(str, result.subset))}."
    leads = "" if result.leader is None else f" {result.leader} leads."
    if result.status == "intervals":
        return f"{result.procedure} compares every two systems.{leads}"
    if result.status == "budget-exhausted":
        return f"{result.procedure} stopped with no decision.{leads}"
    return f"{result.procedure} needs more observations, as listed under 'more'.{leads}"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.6g}"


def _table_of_systems(result: Selection) -> Rows:
    wins, rest = result.win_probabilities or {}, result.more_in_all
    table = {
        "system": [str(name) for name in result.used],
        "mean": [_number(mean) for mean in result.means.values()],
        "win probability": [f"{wins[name]:.4f}" if wins else "" for name in result.used],
        "se": [f"{error:.4f}" for error in (result.win_probabilities_se or {}).values()],
        "95% interval": [f"{a:.4f} to {b:.4f}" for a, b in (result.win_intervals or {}).values()],
        "used": [f"{count:,}" for count in result.used.values()],
        "unused": [f"{count:,}" if count else "" for count in result.unused.values()],
        "more": [f"{result.more[name]:,}" if name in result.more else "" for name in result.used],
        "more in all": [f"about {rest[name]:,}" if name in rest else "" for name in result.used],
    }
    shown = [[heading, *cells] for heading, cells in table.items() if any(cells)]
    return list(zip(*shown, strict=True))


def _table_of_intervals(result: Selection) -> Rows:
    rows = [
        [
            f"{each['system']} minus "
            f"{'the best other' if each['versus'] is None else each['versus']}",
            _number(each["low"]) or "-inf",
            _number(each["high"]) or "inf",
        ]
        for each in result.intervals
    ]
    return [["difference of means", "low", "high"], *rows]
