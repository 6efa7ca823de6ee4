"""Writes the files that commands are asked for."""

import sys
from argparse import Namespace
from pathlib import Path

from mcsim.core.exceptions import InputError

FORMAT_OF_SUFFIX = {".csv": "csv", ".md": "markdown", ".tex": "latex"}


def format_for(options: Namespace) -> str:
    suffix = options.output.suffix.lower() if options.output else ""
    return options.format or FORMAT_OF_SUFFIX.get(suffix, "terminal")


def write_output(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another with -o") from None
    print(f"Wrote {path}", file=sys.stderr)
