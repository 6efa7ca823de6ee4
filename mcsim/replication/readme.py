"""A package's README, under the headings of the Social Science Data Editors' template."""

import os
import shlex
from collections import defaultdict
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

import jinja2

from mcsim.config.exhibits import read_exhibits
from mcsim.core.mathematics import as_unicode
from mcsim.execution.progress import duration
from mcsim.replication.contents import CODE, DATA, Contents
from mcsim.replication.project import FROM_PYTHON
from mcsim.replication.references import references_of
from mcsim.report.formats import escape_markdown
from mcsim.store.folder import Store
from mcsim.store.units import headers_in
from mcsim.study.grid import Grid
from mcsim.study.model import Study


@dataclass
class Provenance:
    """What a store's units say of how they were computed."""

    seconds: float = 0.0
    megabytes: float = 0.0
    results: int = 0
    systems: set[str] = field(default_factory=set)
    releases: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    @classmethod
    def of(cls, store: Store) -> "Provenance":
        found = cls()
        for _, header in headers_in([*store.unit_files(), *store.hard_nulls.unit_files()]):
            found.seconds += header.seconds
            found.megabytes = max(found.megabytes, header.megabytes)
            found.results += header.results
            found.systems.update([header.system] if header.system else [])
            for name, release in header.libraries.items():
                found.releases[name].add(release)
        return found


def in_bytes(count: float) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count:.0f} bytes"


def _functions_by_file(study: Study, work: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for code in references_of(study):
        found[os.path.normpath(Path(work, code.target.rpartition(":")[0]))].append(code.name)
    return dict(found)


def readme(store: Store, contents: Contents, provenance: Provenance, python: str) -> str:
    manifest = store.manifest()
    source = files("mcsim.replication").joinpath("README.md.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        trim_blocks=True, undefined=jinja2.StrictUndefined, keep_trailing_newline=True
    )
    environment.filters |= {"text": escape_markdown, "bytes": in_bytes, "quoted": shlex.quote}
    releases = {name: " and ".join(sorted(own)) for name, own in provenance.releases.items()}
    code = [name for name, member in contents.files.items() if member.kind == CODE]
    data = {name: member for name, member in contents.files.items() if member.kind == DATA}
    return environment.from_string(source).render(
        study=manifest.extent,
        title=as_unicode(manifest.extent.title),
        cells=len(Grid(manifest.extent).distinct),
        has_hard_nulls=store.hard_nulls.manifest_if_any() is not None,
        exhibits=read_exhibits(manifest.exhibits),
        has_overview=(store.path / "table.md").exists(),
        contents=contents,
        prefix="" if contents.work == "." else f"{contents.work}/",
        code=code,
        functions=_functions_by_file(manifest.extent, contents.work),
        has_pickles=any(FROM_PYTHON in Path(name).parts for name in code),
        data=data,
        size=sum(member.size for member in contents.files.values()),
        provenance=provenance,
        time=duration(provenance.seconds),
        python=python,
        releases=releases,
        r_packages={k.removeprefix("R package "): v for k, v in releases.items() if k[:2] == "R "},
    )
