"""Snakemake as `msel sweep` runs it: it speaks only of trouble that msel has not explained."""

import logging
import os

from snakemake.cli import main
from snakemake.logging import logger

from msel._cli import exits


def _is_news(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING and exits.explained_status() is None


if __name__ == "__main__":
    exits.interrupt_on_signals()
    if exits.STATUS_FILE in os.environ:
        logger.addFilter(_is_news)
    main()
