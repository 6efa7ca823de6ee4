"""Says which results are older than the code or the data on disk. No user's code is run."""

import shlex
from functools import partial

from mcsim.analysis.power.hard_nulls import current_part
from mcsim.core.text import printable
from mcsim.plugins.code.on_disk import is_edited
from mcsim.store.file_log import relocated
from mcsim.store.folder import Store
from mcsim.store.lineage import changed_files, files_behind
from mcsim.study.versions import Pin, pins_of


def about_hard_cells(lacking: list[str]) -> str:
    return (
        f"The hard null cells lack the present version of {' and '.join(lacking)}, so the verdict "
        "leaves them out for every test, and may miss a liberal one. Run `mcsim compare` again."
    )


def _for_one_left_out(pin: Pin, store: Store) -> str:
    remedy = "The last run did not ask for it. Put it in the study again"
    if not pin.is_method:
        return f"{remedy}, or remove its cells with `mcsim drop`."
    words = ["mcsim", "drop", str(store.path), f"test={pin.name}"]
    return f"{remedy}, or remove it with `{shlex.join(words)}`."


def stale_lines(store: Store, after_run: bool = False) -> list[str]:
    """What a run has just asked for is current, and is not looked at again."""
    manifest = store.manifest()
    study, asked = manifest.extent, {pin.slot for pin in pins_of(manifest.request)}
    pins = [pin for pin in pins_of(study) if study.data_files or not pin.is_built_in]
    pins = [pin for pin in pins if not (after_run and pin.slot in asked)]
    files = files_behind(store.unit_files() if pins else (), study.ignored_files)
    locate = partial(relocated, old_out=manifest.out, out=store.path)
    targets, lines = {each.source: each.target for each in study.components()}, []
    for pin in pins:
        if is_edited(pin, targets.get(pin.source, ""), locate):
            line = f"The code of {pin.title} on disk is newer than its results."
        elif changed := changed_files(files, pin):
            line = f"{changed[0]}, which {pin.title} reads, is newer than its results."
        else:
            continue
        remedy = "Run the study again." if pin.slot in asked else _for_one_left_out(pin, store)
        lines.append(f"{line} {remedy}")
    if lacking := current_part(store)[1]:
        lines.append(about_hard_cells(lacking))
    return [*map(printable, dict.fromkeys(lines))]
