"""The process behind each analysis rule."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from msel._analysis import steps
from msel._cli.exits import say, without_traceback


def analyse(rule: str, cubes: list[Path], published: Path | None, log: Path) -> None:
    def record(message: str) -> None:
        with suppress(OSError), log.open("a", encoding="utf-8") as file:  # the disk may be full
            print(message, file=file)

    def tell(message: str) -> None:
        say(message)
        record(message)

    by_rule: dict[str, Callable[[list[Path]], None]] = {
        "tables": steps.write_tables,
        "lsa_check": steps.write_lsa_checks,
        "figures": steps.write_figures,
        "html_report": partial(steps.write_report, published=published),
    }
    with without_traceback(tell), warnings.catch_warnings(record=True) as caught:
        by_rule[rule](cubes)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell(f"msel: warning: {message}")
    record("\n".join(f"Read {cube}" for cube in cubes))
