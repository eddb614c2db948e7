"""Read Parquet files and benchmarks in JSON, and recognise formats that are not supported."""

import io
import json
import re
from collections import Counter
from typing import Any

import pandas as pd

from msel._base.errors import InputError
from msel._inputs.frames import frame_table
from msel._inputs.table import Table

# Unsupported formats: a pattern in the file's first lines, and the advice to give.
_NOT_READ = {
    "ARENA Simulation Results": "Arena's text report: export the SummaryStats CSV file instead",
    r'^"\[run number]","1"': "NetLogo's spreadsheet output: use BehaviorSpace's table output",
    r"\A(version \d+\s+)?run \S+\n(attr|itervar|config|param|scalar|\n)": (
        "an OMNeT++ result file: export it with scavetool -F CSV-S"
    ),
    r"(?i)^@relation[ \t](?s:.*)^[ \t]*@attribute[ \t]": (
        "in ARFF, which is not read. Convert it to CSV: keep the rows below @DATA, put a header "
        "with the names of the attributes above them, and write NA for ?"
    ),
}


def read_parquet(data: bytes, source: str) -> Table:
    try:
        return frame_table(pd.read_parquet(io.BytesIO(data)), source)
    except ImportError:
        cause = "is Parquet: install pyarrow (msel's extra 'parquet'), or save it as CSV"
    except (OSError, ValueError, NotImplementedError) as error:
        cause = f"is a damaged Parquet file ({error})"
    raise InputError(f"{source} {cause}")


def _unique_names(names: list[str], details: list[str]) -> list[str]:
    """Make repeated names unique by adding their details, or else their position."""
    for added in (details, [f"#{index + 1}" for index in range(len(names))]):
        uses = Counter(names)
        pairs = zip(names, added, strict=True)
        names = [f"{name} ({more})" if uses[name] > 1 and more else name for name, more in pairs]
    return names


def _hyperfine(results: list[Any]) -> pd.DataFrame:
    """Convert hyperfine's results to a table with a row for each run."""
    settings = [dict(result.get("parameters") or {}).items() for result in results]
    details = [", ".join(f"{name}={value}" for name, value in each) for each in settings]
    names = _unique_names([result["command"] for result in results], details)
    runs = [
        (name, time, str(code))
        for name, result in zip(names, results, strict=True)
        for time, code in zip(
            result["times"], result.get("exit_codes") or [0] * len(result["times"]), strict=True
        )
    ]
    return pd.DataFrame(runs, columns=["name", "seconds", "exit_code"])


def _pytest_benchmark(benchmarks: list[Any]) -> pd.DataFrame:
    """Convert pytest-benchmark's results to a table with a row for each round."""
    details = [each.get("fullname", "") for each in benchmarks]
    named = zip(
        _unique_names([each["name"] for each in benchmarks], details), benchmarks, strict=True
    )
    runs = [(name, time) for name, each in named for time in each["stats"]["data"]]
    return pd.DataFrame(runs, columns=["name", "seconds"])


def read_json_or_refuse(text: str, source: str) -> Table | None:
    """Read benchmark JSON, refuse unsupported formats, and return None for other text."""
    for pattern, advice in _NOT_READ.items():
        if re.search(pattern, text[:20_000], re.MULTILINE):
            raise InputError(f"{source} is {advice}")
    if not text.lstrip().startswith(("{", "<", "[{", "[\n")) or text.rstrip()[-1] not in "}]>":
        return None
    if text.lstrip().startswith("<"):
        raise InputError(f"{source} holds XML or HTML: export a CSV table, a row per replication")
    try:
        export = json.loads(text)
        if "benchmarks" in export:
            return frame_table(_pytest_benchmark(export["benchmarks"]), source)
        table = frame_table(_hyperfine(export["results"]), source)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{source} holds JSON, which is read only with the time of each run, from hyperfine "
            "(--export-json) or pytest-benchmark (--benchmark-json). Otherwise export a CSV table "
            "with a row for each replication, or convert the records with pandas.json_normalize"
        ) from None
    table.exit_codes = "exit_code"
    return table
