"""The `mcsim` command: argument parsing and printing only."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from mcsim.cli.parser import parse
from mcsim.core.exceptions import InputError, RunError


class _Terminated(BaseException):
    """SIGTERM, raised like Ctrl-C so that the same clean-up runs."""


def _terminate(*_: object) -> None:
    raise _Terminated


def _dispatch(arguments: Sequence[str] | None) -> int:
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        # Imported only now, so that --help need not wait for the numeric stack.
        module, name = options.handler.rsplit(".", 1)
        getattr(import_module(f"mcsim.cli.{module}"), name)(options)
        sys.stdout.flush()
    except (InputError, RunError) as error:
        print(f"mcsim: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except (KeyboardInterrupt, _Terminated) as stop:
        print(
            "\nmcsim: interrupted. Finished work is kept; the same command resumes.",
            file=sys.stderr,
        )
        return 128 + (signal.SIGINT if isinstance(stop, KeyboardInterrupt) else signal.SIGTERM)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # For terminals that cannot show Greek.
    usual = signal.signal(signal.SIGTERM, _terminate)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            return _dispatch(arguments)
    finally:
        signal.signal(signal.SIGTERM, usual)
