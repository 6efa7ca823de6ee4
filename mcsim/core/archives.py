"""Zip files whose bytes depend on their members alone."""

import io
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

_UNIX, _READABLE_FILE = 3, 0o100644


def write_zip(file: BinaryIO, members: Mapping[str, bytes | Path]) -> None:
    """No member has a date or an owner. One that is a zip itself is not compressed again."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = _UNIX, _READABLE_FILE << 16
            if not name.endswith(".zip"):
                entry.compress_type = zipfile.ZIP_DEFLATED
            if isinstance(content, bytes):
                archive.writestr(entry, content)
                continue
            entry.file_size = content.stat().st_size
            with content.open("rb") as source, archive.open(entry, "w") as target:
                shutil.copyfileobj(source, target)


def zipped(members: Mapping[str, bytes | Path]) -> bytes:
    write_zip(content := io.BytesIO(), members)
    return content.getvalue()
