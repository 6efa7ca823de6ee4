"""Says which results are older than the code or the data on disk. No user's code is run."""

from functools import partial

from mcsim.core.text import printable
from mcsim.plugins.on_disk import is_edited
from mcsim.store.file_log import relocated
from mcsim.store.folder import Store
from mcsim.store.lineage import changed_files, files_behind
from mcsim.study.versions import pins_of


def stale_lines(store: Store) -> list[str]:
    manifest = store.manifest()
    study, lines = manifest.extent, []
    if not study.data_files and all(pin.is_built_in for pin in pins_of(study)):
        return []
    files = files_behind(store.unit_files(), study.ignored_files)
    locate = partial(relocated, old_out=manifest.out, out=store.path)
    targets = {each.source: each.target for each in study.components()}
    for pin in pins_of(study):
        if is_edited(pin, targets.get(pin.source, ""), locate):
            lines.append(f"The code of {pin.title} on disk is newer than its results.")
        elif changed := changed_files(files, pin):
            lines.append(f"{changed[0]}, which {pin.title} reads, is newer than its results.")
    if lines:
        lines[-1] += " Run the study again to bring them up to date."
    return [*map(printable, dict.fromkeys(lines))]
