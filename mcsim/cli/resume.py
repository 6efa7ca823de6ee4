"""`mcsim resume`."""

import os
import re
import tempfile
from argparse import Namespace
from contextlib import chdir
from importlib import import_module
from pathlib import Path

from mcsim.cli.parser import parse
from mcsim.config.clusters import Local
from mcsim.config.printing import as_yaml
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.store.commands import LastCommand
from mcsim.store.file_log import relocated
from mcsim.store.folder import Store
from mcsim.study.versions import pins_of

_LONGEST_NAME = 200


def _without_out(arguments: list[str]) -> list[str]:
    return [word for word in arguments if not word.lstrip("+").startswith("out=")]


def _run(arguments: list[str], options: Namespace, out: Path, is_remembered: bool = True) -> None:
    again = parse([*_without_out(arguments), *options.words, f"out={out}"])
    again.dry_run = options.dry_run
    again.arguments = again.arguments if is_remembered else None
    import_module(f"mcsim.cli.{again.command}").main(again)


def _from_manifest(store: Store, options: Namespace) -> None:
    """For a store whose last request came from Python, a merge or an earlier release."""
    manifest = store.manifest()
    study = manifest.request
    for pin in pins_of(study):
        if pin.origin and "text" not in pin.origin:
            raise InputError(
                f"{pin.title} was passed in from Python, so only that script can resume "
                f"{store.path}"
            )
    hours = manifest.max_core_hours
    request = Request(
        study, CodeRegistry(), Local(), store.path, max_core_hours=hours, exhibits=manifest.exhibits
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"{study.name.replace('/', '-')}.yaml")
        file.write_text(as_yaml(request), "utf-8")
        _run(["run", str(file)], options, store.path, is_remembered=False)


def _folder_for(last: LastCommand, out: Path) -> str:
    """Return where to give the command: in its project, which may have moved with the store."""
    folders = [*filter(os.path.isdir, (relocated(last.folder, last.out, out), last.folder))]
    if not folders:
        raise InputError(
            f"{out} was run from {last.folder}, which is gone. Run the study again where its "
            "files are now"
        )
    names = [name for word in last.arguments for name in re.split(r"[][=:,]", word)]
    names = [name for name in names if len(name) < _LONGEST_NAME]
    return max(folders, key=lambda at: sum(Path(at, name).is_file() for name in names))


def main(options: Namespace) -> None:
    store = Store(options.out)
    if _without_out(options.words) != options.words:
        raise InputError("resume takes no out=; it goes on in the folder that you name")
    if (last := LastCommand.read(store.path)) is None:
        _from_manifest(store, options)
        return
    with chdir(_folder_for(last, store.path)):
        _run(last.arguments, options, store.path)
