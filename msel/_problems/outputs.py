"""Limits and objectives on named outputs, and the text in which users write them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from msel._base.errors import InputError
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
