"""How a procedure is declared. Validation, help, tables and guarantees all read this."""

import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Literal, NamedTuple

import numpy as np

from msel._base.arrays import Floats, Ints, Mask, Words
from msel._base.errors import InputError, UndefinedError, unknown
from msel._base.fingerprint import Declaration, type_name, value_digest
from msel._base.numba.pointers import IndirectKernel
from msel._base.stored_fields import stored, stored_fields
from msel._exact.checks import whole
from msel._problems.problem import Problem
from msel._problems.solved_problem import Criterion, SolvedProblem
from msel._rules.protocol import NONE_FEASIBLE, RuleState, Scratch, new_state

Rule = Callable[[Floats, Ints, Ints, RuleState], int]
Options = tuple[tuple[str, Any], ...]
Goal = Literal["wins", "mean", "success", "quantile"]
Guarantee = Literal["exact", "asymptotic", "none"]

DEFAULT_PSTAR = 0.95
DEFAULT_N0 = 10
MAX_N0 = 1_000_000
MAX_SIZE = 10**9
MAX_BYTES = 2**31  # the most memory for one rule's arrays


class Assumption(Enum):
    """A condition under which a procedure's guarantee holds."""

    NORMAL = "normal outputs"
    NORMAL_OR_BINARY = "jointly normal or 0/1 outputs"
    INDEPENDENT = "independent systems"
    NOT_OPPOSED = "no negative correlation between systems"
    EQUAL_VARIANCES = "equal variances"
    SPHERICITY = "one variance for all differences"
    # A procedure that does not declare this one assumes independent replications.
    STATIONARY = "stationary output, nearly normal and independent batch means"


CLASSICAL = (Assumption.NORMAL, Assumption.INDEPENDENT, Assumption.EQUAL_VARIANCES)


_Scalar = bool | int | float | str | None


@dataclass(frozen=True)
class OpaqueOption:
    """Wraps a plug-in's option whose value is unhashable, or prints differently in each process."""

    value: Any = field(compare=False)
    digest: str
    address: int  # objects with the same digest can still differ, as random generators do

    @property
    def data(self) -> Any:
        """The value for JSON: itself if it is plain data, or else its name and digest."""
        with suppress(TypeError, ValueError):
            return json.loads(json.dumps(self.value, allow_nan=False))
        return f"{getattr(self.value, '__name__', type_name(self.value))} {self.digest}"

    def __str__(self) -> str:
        return str(self.data)

    def __repr__(self) -> str:
        """Store keys contain this text: never change it, even if the class is renamed."""
        return f"Held(digest={self.digest!r})"


def _is_plain(value: object) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, tuple) else isinstance(value, _Scalar)


def _hashable(value: object) -> Any:
    return value if _is_plain(value) else OpaqueOption(value, value_digest(value), id(value))


@dataclass(frozen=True)
class Option:
    """An option of a procedure: one of `choices`, or without them a value of the default's type."""

    default: Any
    meaning: str
    choices: tuple[str, ...] = ()
    limits: tuple[int, int] | None = None
    sweeps_only: bool = False
    # If so, it is absent unless given, so that adding it changes no store key.
    optional: bool = False

    def check(self, name: str, value: object) -> Any:
        """Return the value in the form that the procedure takes, or raise InputError."""
        if self.choices and value not in self.choices:
            raise unknown(f"value of {name}:", value, self.choices)
        if self.limits:
            return whole(name, value, *self.limits)
        if isinstance(self.default, bool) and not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        if isinstance(value, list) and isinstance(self.default, tuple):
            return tuple(value)
        if isinstance(value, list) and isinstance(self.default, np.ndarray):
            return np.array(value)
        if isinstance(self.default, int | float | str) and not isinstance(value, _Scalar):
            raise InputError(f"{name} must be a number, a text, true or false, not {value!r}")
        return value


@dataclass(frozen=True)
class Settings:
    """The parameters that a procedure is given.

    A field that is not in its `needs` keeps the default. Store keys list the fields in this order,
    so keep it.
    """

    k: int = stored("k")
    pstar: float = stored("pstar")
    options: Options = stored("options", ())
    theta: float = stored("theta", 0.0)
    delta: float = stored("delta", 0.0)
    odds_ratio: float = stored("odds_ratio", 0.0)
    sigma: float = stored("sigma", 0.0)
    # Each system's sigma, as a user gives them. A rule reads them from `state.known`, as in a
    # sweep.
    sigmas: tuple[float, ...] = stored("sigmas", ())
    binary: bool = stored("binary", False)  # the data are 0 or 1, so `sigmas` are not needed
    n0: int = stored("n0", 0)
    n: int = stored("n", 0)  # overrides a fixed size, unless 0
    sizes: tuple[int, ...] = stored("sizes", ())  # overrides the size for each system separately
    budget: int = stored("budget", 0)  # the observations of all systems together
    crn: bool = stored("crn", False)
    standard: int = stored("standard", 0)
    standard_mean: float | None = stored("standard_mean", None)
    # If so, a rule must compute its scores, and not only the winner.
    report_scores: bool = stored("report_scores", False)
    auto_n0: int = stored("auto_n0", 0)  # `first_stage.VERSION` if the data choose n0, or else 0
    minimize: bool = stored("minimize", False)  # the data were negated, for a rule that must know
    # With several outputs, the tolerance of each, and limits on the last ones. Larger is better.
    tolerances: tuple[float | None, ...] = stored("tolerances", ())
    limits: tuple[float, ...] = stored("limits", ())

    @property
    def width(self) -> int:
        """How many numbers make one observation."""
        return len(self.tolerances) or 1

    @property
    def identity(self) -> list[tuple[str, Any]]:
        """The fields for store keys.

        Defaults are left out, so that a new setting changes no key.
        """
        fields = stored_fields(self)
        return [(name, value) for name, value, default in fields if repr(value) != repr(default)]

    def option(self, name: str) -> Any:
        return dict(self.options)[name]


@dataclass(frozen=True)
class Plan:
    """A rule, with its constants and sizes worked out for particular settings."""

    rule: Rule
    constants: tuple[float, ...]
    first_stage: int | tuple[int, ...]
    size: int | None = None  # the most that one system can be asked for, if there is a bound
    scratch: Scratch = field(default_factory=Scratch)
    lookahead: int = 0  # how far ahead a sweep samples for a rule that asks one stage at a time
    stages: int = 0  # the most stages, if there is a bound
    first_stage_at_once: bool = False  # the first stage must arrive in one window
    rough_size: tuple[float, int] = (0.0, 0)  # (a, b): about a * sigma**b for each system
    note: str = ""
    uneven: bool = False  # systems that need more may be at different replications
    takes_every_row: bool = False  # `select` starts it from all rows, which `sizes` counts
    budget: int = 0  # the total observations, if the rule spends a budget
    # If so, the first constant is the budget, and a finished run can continue when that is raised.
    anytime: bool = False
    batch: int = 1  # this many consecutive observations count as one nearly independent value
    doubts_constants: bool = False  # it decides nothing by an output that has never varied
    uncompiled: Rule | None = None  # for a compiled plug-in: the same rule, with it run by Python

    @property
    def is_fixed(self) -> bool:
        """Whether the first stage is also the most that the rule can take."""
        return self.size == np.max(self.first_stage)

    @property
    def is_single_stage(self) -> bool:
        """Whether the rule always takes its fixed size. A sequential one may take less."""
        return self.is_fixed and not self.lookahead

    @property
    def batches(self) -> float:
        """The most times that the rule asks for observations."""
        return 1 if self.is_single_stage else self.stages or math.inf

    def require_room(self, k: int, window: int) -> None:
        """Raise UndefinedError if the rule and a window of this width need too much memory."""
        needed = 8 * (self.scratch.items(k) + (k + 1) * window)
        if needed > MAX_BYTES:
            raise UndefinedError(
                f"this needs {needed / 2**30:.1f} GiB of memory; the limit is {MAX_BYTES / 2**30:g}"
            )

    def state(self, k: int) -> RuleState:
        """Return a new state.

        For a rule that calls a function, the last constant is its address.
        """
        first_stage = np.zeros(k, np.int64) + self.first_stage
        address = [self.rule.address] if isinstance(self.rule, IndirectKernel) else []
        return new_state(np.array([*self.constants, *address], float), first_stage, self.scratch)


class Scenario(NamedTuple):
    """A problem that a sweep simulates instead of the cell's, and the correct choice if not its
    best.
    """

    problem: Problem
    correct: int | None = None


class Answers(NamedTuple):
    """The answers of some macroreplications. `kept` and `labels` have a row for each."""

    outcome: Ints  # the selected system, or an outcome of protocol.py
    kept: Mask
    labels: Ints  # those of row_means.py

    def selects(self, allowed: Mask, or_none: bool = False) -> Mask:
        """Return whether each run selected an allowed system, or said "none" if that is right."""
        rows = np.broadcast_to(allowed, self.kept.shape)
        is_allowed = rows[np.arange(len(rows)), np.maximum(self.outcome, 0)] & (self.outcome >= 0)
        return is_allowed | (or_none & (self.outcome == NONE_FEASIBLE))


class Scores(NamedTuple):
    """Whether each run's answer is correct, and whether it is within delta of that."""

    correct: Mask
    good: Mask | None = None


Judge = Callable[[Answers, Any, Settings], Scores]  # its second argument is the SolvedProblem
Variation = Callable[[Problem], Scenario]
WinErrors = Callable[[Sequence[Floats], Ints, Floats, Words], Floats]  # samples, sizes, wins, keys


def _return_none(*given: Any) -> Any:
    return None


@dataclass(frozen=True)
class Procedure(Declaration):
    """A selection procedure.

    Make one with `msel.rule` or `msel.procedure`; the fields are internal.
    """

    stored_as = "Procedure"

    name: str
    # Raise it whenever the same seed would give other results: stored blocks are keyed by it.
    version: int | str
    summary: str = field(compare=False)
    goal: Goal = field(compare=False)
    # "slippage" means exact where all rivals trail by exactly the given gap, and unproved
    # elsewhere.
    guarantee: Guarantee | Literal["slippage"] = field(compare=False)
    promise: str = field(compare=False)  # a sentence, with settings and options in braces
    citation: str = field(compare=False)
    needs: tuple[str, ...] = field(compare=False)
    plan: Callable[[Settings], Plan] = field(compare=False, repr=False)
    output: Literal["selection", "subset", "intervals"] = field(default="selection", compare=False)
    assumptions: tuple[Assumption, ...] = field(default=(), compare=False)
    options: Mapping[str, Option] = field(default_factory=dict, compare=False)
    paired: bool = field(default=True, compare=False)  # compares systems row by row
    takes_counts: bool = field(default=False, compare=False)
    sweeps_only: bool = field(default=False, compare=False)
    default_n0: int = field(default=DEFAULT_N0, compare=False)
    # The setting or option that tuning varies. If empty, it is the first of budget, n and pstar
    # that the procedure takes.
    effort: str = field(default="", compare=False)
    effort_falls: bool = field(default=False, compare=False)  # a smaller value means more effort
    # Returns the fields that the given options change, such as `needs` and `promise`.
    variant: Callable[[dict[str, Any]], dict[str, Any] | None] = field(
        default=_return_none, compare=False
    )
    # It guarantees a good selection at any lead.
    proves_pgs: bool = field(default=False, compare=False)
    # It promises only a mean within this of the best.
    tolerance: float = field(default=0.0, compare=False)
    in_lsa_check: bool = field(default=False, compare=False)
    # For sweeps: a different problem to simulate, and settings besides those that `needs` names.
    variation: Callable[[Options], Variation | None] = field(default=_return_none, compare=False)
    # The last argument says whether the problem minimizes.
    extra_settings: Callable[[SolvedProblem, Options, bool], dict[str, Any] | None] = field(
        default=_return_none, compare=False
    )
    is_slow_to_plan: Callable[[Settings], bool] = field(default=_return_none, compare=False)
    exact_pcs: Callable[[SolvedProblem, Settings, Plan], float] | None = field(
        default=None, compare=False
    )
    # The expected observations of each system when the best leads by exactly the indifference zone.
    exact_size: Callable[[Settings, Plan], float] | None = field(default=None, compare=False)
    # The size from which a procedure by wins that has no exact guarantee provably meets P*.
    safe_size: Callable[[Settings], int | None] = field(default=_return_none, compare=False)
    # Computes standard errors of win probabilities.
    win_errors: WinErrors | None = field(default=None, compare=False)
    holds: int = field(default=1, compare=False)  # how many of the best a correct subset has
    settle: Callable[[Sequence[Floats], RuleState], int] | None = field(default=None, compare=False)
    # The user's function, for a plug-in.
    function: Callable[..., Any] | None = field(default=None, compare=False)
    # The procedure to use instead on users' paired data.
    under_crn: str = field(default="", compare=False)
    # A note for users who may add rows and ask again.
    on_asking_again: str = field(default="", compare=False)
    # What it seeks, if not the one best system. Only procedures that seek the same are compared.
    decision: str = field(default="", compare=False)
    judge: Judge | None = field(default=None, compare=False)  # if that is not among the best means
    # The fields that change if it is given limits, for a procedure that also works without them.
    with_limits: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # Takes a user's samples, and says why the rule may never end on them, if it may not.
    obstacle: Callable[[Sequence[Floats], Settings], str] = field(
        default=_return_none, compare=False
    )

    def defining_values(self) -> tuple[Any, ...]:
        return self.name, self.version, self.function

    @property
    def is_plugin(self) -> bool:
        return self.function is not None

    @property
    def is_for_long_runs(self) -> bool:
        return Assumption.STATIONARY in self.assumptions

    @property
    def sets_own_sizes(self) -> bool:
        """False for a screen or a set of intervals, whose promise holds at any sample size."""
        sizing = {"delta", "tolerances", "budget"}
        return self.output == "selection" or not sizing.isdisjoint(self.needs)

    @property
    def criterion(self) -> Criterion:
        return "wins" if self.goal == "wins" else "mean"

    @property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        """The parameters of a plug-in's function; none for a built-in procedure."""
        return inspect.signature(self.function).parameters if self.function else {}

    @property
    def effort_setting(self) -> str:
        """The name of the setting that tuning varies, or an empty text if there is none."""
        takes = {*self.needs, *(self.parameters if self.is_plugin else ["pstar"])}
        return self.effort or next((each for each in ("budget", "n", "pstar") if each in takes), "")

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Call a plug-in's function, so that its author can test it."""
        if self.function is None:
            raise TypeError(f"{self.name} is built in: pass it to msel.select, run or sweep")
        return self.function(*arguments, **keywords)

    def with_options(self, options: Options) -> "Procedure":
        """Return the procedure with the fields that these options change."""
        changes = self.variant(dict(options))
        return replace(self, **changes) if changes else self

    def resolve(self, given: Mapping[str, object]) -> Options:
        """Return every option's value, checked, with defaults filled in."""
        for name in given:
            if not self.options:
                raise InputError(f"{self.name} takes no option, so not {name!r}")
            if name not in self.options:
                raise unknown(f"option of {self.name}:", name, self.options)
        return tuple(
            (name, _hashable(option.check(name, given[name]) if name in given else option.default))
            for name, option in sorted(self.options.items())
            if not option.optional or given.get(name) is not None
        )


SELECTS_BY_THETA = (
    "If the best system wins at least {theta:g} times as often as any other, "
    "it is the one selected with probability at least {pstar:g}"
)
SELECTS_BY_DELTA = (
    "If the best mean leads all others by at least {delta:g}, "
    "it is the one selected with probability at least {pstar:g}"
)
SELECTS_BY_ODDS = (
    "If the best system's odds are at least {odds_ratio:g} times any other's, "
    "it is the one selected with probability at least {pstar:g}"
)
