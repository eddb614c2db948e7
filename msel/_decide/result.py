"""What `select` and `run` return."""

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from msel._base.arrays import Floats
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
    goal: str = "mean"  # what makes a system best: its "mean", "wins", "success" or "quantile"
    promises: bool = False  # the procedure has a guarantee, even if this answer does not
    has_ranking: bool = True  # one measure ranks the systems, unlike limits alone or a trade-off
    is_screen: bool = False  # its subset holds candidates, and is not itself the answer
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
        The data, by system. With objectives or limits, each is a dict of the outputs by name.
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
    observations: dict[Hashable, Any] = field(repr=False, compare=False)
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
        """Return a Matplotlib figure of the estimates, any limits or front, and the counts."""
        from msel._decide.plot import draw  # matplotlib is slow to import

        return draw(self)

    def __str__(self) -> str:
        from msel._decide.display import as_text  # it imports this module

        return as_text(self)

    def _repr_html_(self) -> str:
        from msel._decide.display import as_html

        return as_html(self)
