"""How a command ends when something goes wrong."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from experiments.storage.folder import can_resume
from ode._support.checks import InputError
from ode._support.shell import quoted

BAD_INPUT = 2
INTERRUPTED = 130
FAILED = 1


@dataclass
class Failure:
    """What a command would leave behind if it failed now."""

    folder: Path | None = None

    def report(self, message: str) -> None:
        if self.folder and can_resume(self.folder):
            out = quoted(str(self.folder))
            message += f" Finished work is kept: repeat the command with --out {out} to go on."
        print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def guarded() -> Iterator[Failure]:
    """Turn bad input, Ctrl-C and a failing machine into a line of text and an exit status."""
    logging.basicConfig(format="note: %(message)s", level=logging.WARNING)
    failure = Failure()
    try:
        yield failure
    except InputError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        raise SystemExit(BAD_INPUT) from None
    except KeyboardInterrupt:
        failure.report("\nStopped.")
        # A thread that is compiling cannot be interrupted, and an orderly exit would wait for it.
        os._exit(INTERRUPTED)
    except BrokenPipeError:
        os._exit(FAILED)
    except (OSError, MemoryError) as error:
        failure.report(f"error: {str(error) or 'out of memory'}.")
        raise SystemExit(FAILED) from None
