"""How an expected failure ends a process: one message, no traceback."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from msel._errors import InputError, RunError

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def without_traceback(tell: Callable[[str], None] = say) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        tell(f"msel: error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except KeyboardInterrupt:
        tell("msel: interrupted")
        sys.exit(INTERRUPTED)
