"""The words that people use in headings and row labels, and how to match them."""

import re
import unicodedata

from msel._base.errors import InputError, unknown
from msel._inputs.reader_options import UnclearError

_UNITS = re.compile(r"\(.*\)|\[.*\]")
_COUNTER = re.compile(r"(?<=.) (id|name|label|no|nr|num|number|index|idx)$|^(no|nr|n) (?=.)")
_NUMBERED = re.compile(r"(replication|replicate|repl?|r|run|trial|obs|observation)[\W_]*(\d+)")
_UNIT = r"[nuµμmkKMG]?s|[kKMGT]i?[Bb]|(milli|micro|nano)?sec(ond)?s?|min(ute)?s?|h|hrs?|hours|days"
DATED = re.compile(
    r"\d{4}([-/.]\d\d?){2}|(\d\d?[-/.]){2}\d{4}|(\d\d?/){2}\d\d|\d:\d\d:\d\d"
    r"|\d[ .-]+[^\W\d]{3,}[ .-]+(19|20)\d\d|[^\W\d]{3} \d\d?, \d{4}"
)
FOLD = re.compile(r"(?<![a-z])(fold|split)(?![a-z])", re.IGNORECASE)
FOLDS_OVERLAP = "the folds of a cross-validation share training data, so they are not independent"


def _vocabulary(words: str) -> frozenset[str]:
    return frozenset(word.strip() for word in words.split(","))


PLAIN_SYSTEM = _vocabulary("system, scenario")
SYSTEM = PLAIN_SYSTEM | _vocabulary(
    "alternative, design, policy, configuration, config, treatment, variant,"
    "option, model, method, algorithm, strategy, arm, group, population, candidate, category,"
    "choice, answer, name, sys, alt, szenario, variante, systeme, sistema, escenario, cenario"
)
WHOLE_RUN = _vocabulary(
    "replication, replicate, rep, repl, repetition, run, trial, macrorep,"
    "replikation, lauf, wiederholung, replica, replicacion, replicacao"
)
REPLICATION = WHOLE_RUN | _vocabulary("iteration, iter")  # these may also be steps of one run
# These identify a replication too, but only where no column has one of the names above.
SEED = _vocabulary("seed, random seed")
OCCASION = SEED | _vocabulary("observation, obs, sample, batch, block, day, stream")
INDEX = _vocabulary("index, idx, id, row, #, level 0")
# A system could have one of these names, so the column must also count the rows.
ROW_NUMBER = _vocabulary("no, nr, num, number, n, i, j, r, x")
STATISTIC = _vocabulary("statistic, metric, measure, kpi")
VALUE = _vocabulary("value, result, output, response, observation, outcome, score, y, wert")
NUMBER = _vocabulary("n, no, number, response, answer, people, voter, total")
COUNT = _vocabulary("count, vote, win, frequency, freq, tally, respondent, stimmen, anzahl")
NOTE = _vocabulary("note, comment, remark, description, label")
DATE = _vocabulary("date, timestamp, datetime")
STATUS = _vocabulary("status, error")
EXIT_CODE = _vocabulary("status, exit, exit code, exit status, return code, returncode, failed")
FAILURE = _vocabulary(
    "fail, failed, failure, error, crash, crashed, timeout, timed out, memout, killed, aborted"
)
_SUCCESS = _vocabulary("0, ok, success, finished, complete, completed, done, passed, solved")
REMARK = NOTE | DATE | STATUS
EXTREME = _vocabulary("min, max, minimum, maximum")
SPREAD = _vocabulary(
    "std, stdev, stddev, std dev, st dev, sd, standard deviation, var, variance, se, sem,"
    "std error, standard error, half width, halfwidth"
)
_AGGREGATE = _vocabulary(
    "mean, average, avg, total, grand total, overall, sum, subtotal, median, count, sample mean,"
    "mittelwert, summe, gesamt, moyenne, media, promedio"
)
SUMMARY = EXTREME | SPREAD | _AGGREGATE


def plain(cell: object) -> str:
    """Return a cell as a name: single ordinary spaces, composed accents, and 3 for 3.0."""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return " ".join(unicodedata.normalize("NFC", str(cell).replace("\u200b", "")).split())


def is_one_of(cell: object, vocabulary: frozenset[str]) -> bool:
    """Look a cell up, ignoring case, accents, punctuation, plurals, units and an added "id"."""
    if not isinstance(cell, str):
        return False
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNITS.sub("", cell) or cell)
    letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced.casefold()))
    word = re.sub(r"[\W_]+", " ", letters).strip() or letters.strip()
    stem = _COUNTER.sub("", word)
    return not vocabulary.isdisjoint({word, stem, stem.removesuffix("s")})


def folded(cell: object) -> str:
    """Return a form of the cell in which letter case and Unicode variants compare equal."""
    return unicodedata.normalize("NFKC", plain(cell)).casefold().removesuffix(".")


def are_alike(first: object, second: object) -> bool:
    return folded(first) == folded(second)


def is_unit(cell: object) -> bool:
    return re.fullmatch(rf"(ops?/)?({_UNIT})(/\w+)?", str(cell)) is not None


def is_success(level: str) -> bool:
    return not level or is_one_of(level, _SUCCESS)


def has_unit(cell: object) -> bool:
    """Return whether a cell is a number with a unit, such as "12 ms"."""
    return re.fullmatch(rf"[\d.,]+\s?({_UNIT})(/\w+)?", str(cell)) is not None


def replication_number(label: str) -> int | None:
    """Return the 12 in "Rep 12", "run_12" or "R12"; None for other labels."""
    match = _NUMBERED.fullmatch(label.casefold())
    return int(match[2]) if match else None


def pick(metric: str | None, choices: list[str], source: str, option: str = "--metric") -> str:
    """Return the choice that `metric` names, in any case. A single choice needs no name."""
    if metric is None:
        if len(choices) == 1:
            return choices[0]
        raise UnclearError(
            f"{source} has several measures. Pick one with {option}: {', '.join(choices)}",
            {f"to compare {choice}": {"metric": choice} for choice in choices[:3]},
        )
    requested = plain(metric)
    matches = [choice for choice in choices if are_alike(choice, requested)]
    if requested in matches:
        return requested
    if len(matches) != 1:
        raise InputError(f"{source}: {unknown(option.lstrip('-'), metric, choices)}")
    return matches[0]
