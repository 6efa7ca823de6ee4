"""Copies a study's code into its store."""

from contextlib import suppress
from pathlib import Path

from mcsim.config.request import Request
from mcsim.plugins.code.packing import LIVE
from mcsim.store.code_copies import CodeCopies, CodeCopy


def keep_code(request: Request) -> None:
    copies = CodeCopies(request.out)
    for source, code in request.registry.code.items():
        paths = {each.path for each in code.snapshot.values()}
        paths.update(code.origin.get("files", {}).values())
        known, files, is_live = copies.read(source), {}, code.target.startswith(LIVE)
        for path in sorted(paths):
            # A job may start days after it was submitted, when the file has been edited.
            if known and copies.has(known.files.get(path, "")) and not is_live:
                files[path] = known.files[path]
                continue
            with suppress(IsADirectoryError, FileNotFoundError):
                files[path] = copies.add_file(Path(path).read_bytes(), Path(path).name)
        pickled = known.pickled if known else ""  # Equal objects need not pickle alike.
        if is_live and code.pickled and not copies.has(pickled):
            pickled = copies.add_file(code.pickled, "object.pickle")
        copy = CodeCopy(str(Path.cwd()), str(request.out), files, pickled, code.listing)
        copies.write(source, copy)
