"""Progress on standard error: a bar on a terminal, and plain flushed lines in a log."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mcsim.core.text import printable
from mcsim.store.steps import STEPS, Steps

_SECONDS_BETWEEN_LINES = 10.0


def brief_duration(seconds: float, digits: int = 2) -> str:
    """For one call, which may take microseconds."""
    seconds = float(f"{seconds:.{digits}g}")
    for unit, length in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= length:
            return f"{seconds / length:,g} {unit}"
    return f"{seconds / 1e-6:g} µs"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def roughly(seconds: float) -> str:
    """Word a forecast, as a second at least: a trial cannot foretell tenths."""
    return f"about {duration(max(seconds, 1))}"


def hours_for(seconds: float) -> str:
    return f"{float(f'{seconds / 3600:.3g}'):.10f}".rstrip("0").rstrip(".")


def percent_done(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(100 * share + 1e-9)}%"


class Progress:
    """`on_start` is called when the first study has been checked, and has its store."""

    def __init__(self, quiet: bool = False, on_start: Callable[[], None] | None = None) -> None:
        self.quiet, self._on_start = quiet, on_start
        self.has_reached_limit = False  # That on a study's cost.
        self._noted: set[str] = set()
        self._steps: tuple[Path, Steps] | None = None

    @contextmanager
    def of_command(self, command: str, out: Path) -> Iterator[None]:
        """Keep a note in `out` of where a command of several studies is, for `mcsim status`."""
        self._steps = out, (steps := Steps(command))
        yield
        self._steps, steps.is_complete = None, True
        if out.is_dir():
            steps.write(out)

    def begin(self, study: str = "", round: str = "") -> None:
        self.say(study or round)
        if self._steps:
            self._steps[1].study, self._steps[1].round = study or self._steps[1].study, round

    def enter(self, store: Path) -> None:
        """Call this once a study's input has been checked, and its store claimed."""
        if self._steps:
            self._steps[1].enter(self._steps[0], store)
        else:
            (store / STEPS).unlink(missing_ok=True)  # It was about another command.
        if self._on_start:
            self._on_start()
            self._on_start = None

    def say(self, text: str) -> None:
        if not self.quiet:
            try:
                print(text, file=sys.stderr, flush=True)
            except OSError as error:  # A log on a full disk is no reason to stop.
                if isinstance(error, BrokenPipeError):
                    raise

    def note(self, sentences: Iterable[str]) -> None:
        """Say each of these once."""
        for sentence in sentences:
            if sentence not in self._noted:
                self._noted.add(sentence)
                self.say(f"note: {printable(sentence)}")

    @contextmanager
    def track(self, name: str) -> Iterator[Callable[[float, float], None]]:
        """Yield a function to call with the share of the results held, and the seconds left."""
        started = time.monotonic()

        def time_left(seconds: float) -> str:
            return f"{duration(seconds)} left" if seconds > 0 else ""

        if self.quiet or not sys.stderr.isatty():
            last: dict[str, Any] = {"time": started, "share": 0.0}

            def log(share: float, seconds: float) -> None:
                waited = time.monotonic() - last["time"]
                is_step = waited > 1 and share > last["share"] + 0.25
                if share >= 1 or waited > _SECONDS_BETWEEN_LINES or is_step:
                    self.say(
                        f"{name}: {percent_done(share)} done, {time_left(seconds)}".rstrip(", ")
                    )
                    last.update(time=time.monotonic(), share=share)

            yield log
            return

        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[left]}"),
            console=Console(stderr=True),
        ) as bar:
            task = bar.add_task(name, total=1.0, left="")
            yield lambda share, left: bar.update(task, completed=share, left=time_left(left))
