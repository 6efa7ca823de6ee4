"""Opens replication packages, and tampers with them."""

import zipfile
from dataclasses import replace
from pathlib import Path

from mcsim.replication.contents import CONTENTS, Contents, Member
from mcsim.replication.verifying import verify


def unpacked(package, folder="elsewhere"):
    with zipfile.ZipFile(package) as archive:
        archive.extractall(folder)
    (root,) = Path(folder).absolute().iterdir()
    return root


def faults(path, seconds=0.5):
    return " ".join(verify(Path(path), 1, seconds).faults)


def change(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def scale_pvalues(factor, every=1):
    def forge(unit):
        values = unit.values.copy()
        values[[name == "pvalue" for _, name in unit.header.columns], :, ::every] *= factor
        return replace(unit, values=values, header=replace(unit.header, counted=[]), counts=None)

    return forge


def renew_checksums(root):
    contents = Contents.read(root)
    kept = {k: v for k, v in contents.files.items() if (root / k).exists()}
    files = {name: Member.of(member.kind, root / name) for name, member in kept.items()}
    (root / CONTENTS).write_bytes(replace(contents, files=files).to_bytes())
