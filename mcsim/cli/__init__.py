"""The `mcsim` command: argument parsing and printing only."""

import faulthandler
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from mcsim.cli.parser import parse
from mcsim.core.exceptions import InputError, RunError
from mcsim.core.process import importing_libraries, tune_process


class _Terminated(KeyboardInterrupt):
    """A signal to end, raised like Ctrl-C so that the same clean-up runs."""


def _terminate(number: int, _: object) -> None:
    raise _Terminated(number)


def _show_warning(*details: Any, **_: Any) -> None:
    print(f"warning: {details[0]}", file=sys.stderr)


def guarded(action: Callable[[], None]) -> int:
    """Return an action's exit status. A foreseen failure gets a message, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # For terminals that cannot show Greek.
    with suppress(OSError):  # Shows where a test crashes, if standard error is a real file.
        faulthandler.enable(sys.__stderr__ or 2)
    # A closed terminal must not leave workers or jobs behind, unless nohup asks to go on.
    stops = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) != signal.SIG_IGN]
    usual = {number: signal.signal(number, _terminate) for number in (signal.SIGINT, *stops)}
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # PYTHONWARNINGS, which a cluster's profile often sets, must not hide lost results.
            warnings.filterwarnings("default", module="mcsim.store.damage")
            action()
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(f"mcsim: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except _Terminated as stop:
        print("\nmcsim: stopped. Finished work is kept; the same command resumes.", file=sys.stderr)
        return 128 + stop.args[0]
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    def dispatch() -> None:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        # Imported only now, so that --help need not wait for the numeric stack.
        with importing_libraries():
            command = import_module(f"mcsim.cli.{options.command}")
        command.main(options)

    if arguments is None:
        tune_process()
    status = guarded(dispatch)
    if arguments is None:  # What users' code prints as Python exits is no part of the output.
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            os.dup2(2, 1)
    return status
