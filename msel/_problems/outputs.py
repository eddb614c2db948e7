"""Limits and objectives on named outputs, and the text in which users write them."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from msel._base import values
from msel._base.errors import InputError, unknown
from msel._base.prose import brief

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOLERANCE = rf"(?:\s*(?:\+-|\+/-|±)\s*(?P<tolerance>{_NUMBER}))?"
_FORMS = {
    "subject_to": re.compile(
        rf"(?P<name>.*?[^<>=≤≥\s])\s*(?P<sense><=|>=|≤|≥)\s*(?P<limit>{_NUMBER}){_TOLERANCE}"
    ),
    "objectives": re.compile(
        rf"(?P<sense>(?i:min|max))(?i:imi[sz]e)?\s+(?P<name>(?:(?!\+-|\+/-|±).)+?){_TOLERANCE}"
    ),
}
KEYS = ("objectives", "subject_to")
EXAMPLES = {"subject_to": "wait <= 0.05 +- 0.01", "objectives": "min cost +- 0.05"}


@dataclass(frozen=True)
class Output:
    """One use of an output: as an objective, or with a `limit` on its mean."""

    name: str
    minimize: bool  # smaller is better, so a limit is an upper one
    limit: float | None = None
    tolerance: float | None = None  # 0 declares that the output is not random

    @property
    def sign(self) -> float:
        """The factor that makes larger values better."""
        return -1.0 if self.minimize else 1.0

    def __str__(self) -> str:
        """Return the text that `parse` reads. Logs and store keys contain it."""
        tolerance = "" if self.tolerance is None else f" +- {_shortest(self.tolerance)}"
        if self.limit is None:
            return f"{'min' if self.minimize else 'max'} {self.name}{tolerance}"
        return f"{self.name} {'<=' if self.minimize else '>='} {_shortest(self.limit)}{tolerance}"

    def declared_exact(self) -> "Output":
        return replace(self, tolerance=0.0)

    @property
    def identity(self) -> str:
        return str(self)


def _shortest(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def _parse_one(key: str, text: object) -> Output:
    match = _FORMS[key].fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None or re.search("[<>≤≥]", match["name"]):
        advice = ""
        if isinstance(text, str) and "%" in text:
            advice = " Write numbers in the output's own units, without %."
        elif isinstance(text, str) and key == "subject_to" and re.search("[<>](?!=)", text):
            advice = " Use <= or >=, since data cannot tell them from < and >."
        elif match:
            advice = " Give each limit separately."
        raise InputError(
            f"{key} takes text such as {EXAMPLES[key]!r}, not {brief(text)}.{advice}".rstrip(".")
        )
    limit, tolerance = (match.groupdict().get(name) for name in ("limit", "tolerance"))
    if not all(math.isfinite(float(number or 0)) for number in (limit, tolerance)):
        raise InputError(f"{key}: a number in {text!r} is too large")
    if float(tolerance or 0) < 0:
        raise InputError(f"{key}: the tolerance in {text!r} must not be negative")
    return Output(
        match["name"].strip(),
        match["sense"].lower() in ("<=", "≤", "min"),
        None if limit is None else float(limit),
        None if tolerance is None else float(tolerance),
    )


def parse(key: str, given: object) -> tuple[Output, ...]:
    """Parse the value of `subject_to` or `objectives`: None, a text or a list of texts."""
    if given is None:
        return ()
    texts = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    outputs = [_parse_one(key, text) for text in texts]
    # A limit from above and one from below may share an output.
    uses = [(each.name, each.limit is not None and each.minimize) for each in outputs]
    for position, use in enumerate(uses):
        if use in uses[:position]:
            first, second = outputs[uses.index(use)], outputs[position]
            raise InputError(f"{key} has both '{first}' and '{second}': keep one")
    return tuple(outputs)


def objectives_in(uses: Sequence[Output]) -> list[Output]:
    return [each for each in uses if each.limit is None]


def limits_in(uses: Sequence[Output]) -> list[Output]:
    return [each for each in uses if each.limit is not None]


def combined(given: Mapping[str, Any], metric: str | None, minimize: bool) -> tuple[Output, ...]:
    """Return the objectives and then the limits in `given`, or () if it has neither.

    Without `objectives`, the `metric` is the objective, if there is one.
    """
    objectives, limits = (parse(key, given.get(key)) for key in KEYS)
    for key in ("metric", "minimize") if objectives else ():
        if given.get(key):
            raise InputError(f"objectives name their outputs and directions, so drop {key}")
    if len(objectives) == 1 and not limits:
        raise InputError(
            f"objectives takes two or more, or one with limits. For '{objectives[0]}' alone, give "
            f"metric (--metric){' and minimize (--minimize)' * objectives[0].minimize}"
        )
    if limits and metric and not objectives:
        objectives = (Output(metric, minimize),)
    uses = (*objectives, *limits)
    not_random = {each.name for each in uses if each.tolerance == 0}
    return tuple(
        each.declared_exact() if each.name in not_random and not each.tolerance else each
        for each in uses
    )


def of_entry(
    given: Mapping[str, Any], known: Collection[str] = (), minimize: bool = False
) -> tuple[Output, ...]:
    """Like `combined`, for a problem in a config. `metric` defaults to the first known output."""
    if not any(given.get(key) is not None for key in KEYS):
        return ()
    metric = values.text("metric", given["metric"]) if "metric" in given else None
    minimize = values.flag("minimize", given.get("minimize", minimize))
    uses = combined(given, metric or next(iter(known), None), minimize)
    for each in uses if known else ():
        if each.name not in known:
            raise unknown(f"output in '{each}':", each.name, known)
    return uses
