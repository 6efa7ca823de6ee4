"""Gathers the code and the data behind a store, under paths that tell nothing of this machine."""

import keyword
import os
import pickle
import pickletools
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from mcsim.core.exceptions import InputError
from mcsim.plugins.code.packing import LIVE
from mcsim.replication.hard_nulls import hard_nulls_of, same_code
from mcsim.replication.references import Reference, references_of, with_paths, with_references
from mcsim.store.code_copies import CodeCopies, CodeCopy
from mcsim.store.file_log import content_digest, members_of, relocated
from mcsim.store.folder import Store
from mcsim.store.lineage import files_behind, versions_of
from mcsim.study.model import Study
from mcsim.study.versions import pins_of, stream_line

FROM_PYTHON = "from_python"
_LOADER = """\
\"""This was passed in from a Python session, and is kept as a pickle. {see}\"""

import pickle
from pathlib import Path

{variable} = pickle.loads(Path(__file__).with_suffix(".pickle").read_bytes())
"""


@dataclass
class Project:
    """Files are by their paths from the `root`. The study is run in its subfolder `work`.

    `study` names them from there, and has its random numbers pinned. So does `hard_nulls`.
    """

    root: Path
    work: Path
    study: Study
    hard_nulls: Study | None = None
    code: dict[Path, bytes] = field(default_factory=dict)
    data: dict[Path, Path] = field(default_factory=dict)

    def from_work(self, path: str) -> str:
        return os.path.relpath(path, self.root / self.work)


def without_folders(pickled: bytes) -> bytes:
    """A pickled function names its source file in full. Frames only speed up reading."""
    operations, parts = list(pickletools.genops(pickled)), []
    ends = [start for *_, start in operations[1:]] + [len(pickled)]
    for (operation, value, start), end in zip(operations, ends, strict=True):
        if "UNICODE" in operation.name and re.fullmatch(r"/.*\.py", str(value)):
            name = Path(str(value)).name.encode()
            parts.append(pickle.BINUNICODE + len(name).to_bytes(4, "little") + name)
        elif operation.name != "FRAME":
            parts.append(pickled[start:end])
    return b"".join(parts)


def _copy_of(code: Reference, store: Store) -> CodeCopy:
    if (copy := CodeCopies(store.path).read(code.source)) is None:
        raise InputError(
            f"{store.path} has no copy of the code of {code.name}. Run the study once more with "
            "all its methods, which computes nothing"
        )

    def here(path: str) -> str:
        moved = os.path.normpath(store.path / os.path.relpath(path, copy.out))
        return relocated(path, copy.out, store.path) if os.path.lexists(path) else moved

    return replace(
        copy,
        folder=here(copy.folder),
        files={here(path): name for path, name in copy.files.items()},
    )


def _code_files(copies: list[CodeCopy], store: Store) -> dict[Path, bytes]:
    files: dict[Path, bytes] = {}
    for path, name in (item for copy in copies for item in copy.files.items()):
        content = CodeCopies(store.path).content(name)
        if files.setdefault(Path(path), content) != content:
            raise InputError(
                f"the results in {store.path} were last run with two texts of {path}. Run the "
                "study once more with all its methods, or `mcsim drop` those that it no longer has"
            )
    return files


def _data_files(store: Store, study: Study) -> list[Path]:
    behind, found = files_behind(store.unit_files(), study.ignored_files), dict[Path, None]()
    for pin in pins_of(study):
        for path, digests in (item for v in versions_of(pin) for item in behind.data_of(v).items()):
            if {content_digest(path)} != digests:
                raise InputError(
                    f"{path}, which {pin.title} read, has changed or is gone. Restore it, or run "
                    "the study again"
                )
            found |= dict.fromkeys(members_of(Path(path)))
    return list(found)


def _add_live_code(project: Project, code: Reference, copy: CodeCopy, store: Store) -> str:
    """Return the target that loads it."""
    name = re.sub(r"[^\w<> ()=,+-]", "_", code.name)
    stem = f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:40]}_{code.source[:6]}"
    is_plain = name.isidentifier() and not keyword.iskeyword(name)
    see = f"{stem}.txt has its source." if copy.listing else "Its source is not known."
    loader = _LOADER.format(see=see, variable=name if is_plain else f"globals()[{name!r}]")
    pickled = without_folders(CodeCopies(store.path).content(copy.pickled))
    contents = {".py": loader.encode(), ".pickle": pickled, ".txt": copy.listing.encode()}
    for suffix, content in contents.items():
        if content:
            project.code[project.work / FROM_PYTHON / (stem + suffix)] = content
    return f"{FROM_PYTHON}/{stem}.py:{name}"


def gather_project(store: Store) -> Project:
    manifest = store.manifest()
    study, references = manifest.extent, references_of(manifest.extent)
    copies = {code.source: _copy_of(code, store) for code in references}
    code = _code_files([*copies.values()], store)
    data = [path for path in _data_files(store, study) if path not in code]
    folders = [path.parent for path in (*code, *data)]
    # Only data are looked for in the working folder.
    work = [Path(copy.folder) for copy in copies.values() if data][:1]
    root = Path(os.path.commonpath([*folders, *work] or [store.path]))
    if Path.home() != root and Path.home().is_relative_to(root):
        raise InputError(
            f"the study's files have only the folder {root} in common, so their paths would tell "
            f"of this machine. Put these in one project: {', '.join(map(str, set(folders)))}"
        )
    project = Project(root, work[0].relative_to(root) if work else Path(), study)
    project.code = {path.relative_to(root): content for path, content in code.items()}
    project.data = {path.relative_to(root): path for path in data}
    live = {
        each.source: _add_live_code(project, each, copies[each.source], store)
        for each in references
        if each.target.startswith(LIVE)
    }

    def move(path: str) -> str:
        moved = os.path.normpath(store.path / os.path.relpath(path, manifest.out or store.path))
        return project.from_work(path if Path(path).is_relative_to(root) else moved)

    def as_packed(own: Study) -> Study:
        moved = with_paths(replace(own, stream=stream_line(own) or None), move)
        inside = [
            path
            for path in moved.ignored_files
            if (root / project.work / path).resolve().is_relative_to(root.resolve())
        ]
        moved = replace(moved, ignored_files=inside)
        return with_references(moved, lambda c: c._replace(target=live.get(c.source, c.target)))

    project.study = as_packed(study)
    if hard := hard_nulls_of(store):
        sources = same_code(hard.manifest().extent, study)
        live |= {theirs: live[ours] for theirs, ours in sources.items() if ours in live}
        project.hard_nulls = as_packed(hard.manifest().extent)
    return project
