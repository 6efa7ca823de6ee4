"""`mcsim doctor`."""

import shlex
import shutil
import tempfile
import textwrap
from argparse import Namespace
from pathlib import Path

from mcsim.backends.slurm import commands
from mcsim.backends.slurm.doctor import Examination
from mcsim.backends.slurm.folder import JobFolder
from mcsim.config.clusters import Slurm
from mcsim.config.request import SUBMITTING, read_cluster
from mcsim.config.syntax.overrides import Assignment, parse_override
from mcsim.core.checks import check_positive
from mcsim.core.exceptions import InputError, RunError
from mcsim.core.paths import with_home
from mcsim.core.text import printable

_OF_NETWORK = ("interface", "tls", "dashboard", "launcher")


def _read(words: list[str]) -> tuple[Slurm, Path, list[str]]:
    """Return the site, the folder to try, and the overrides that describe the site."""
    words = [w if "=" in w and not Path(w).is_file() else f"cluster.profile={w}" for w in words]
    given = {word: parse_override(word) for word in words}
    for word, each in given.items():
        if each.key.partition(".")[0] not in ("cluster", "out"):
            raise InputError(f"{word}: doctor takes a profile, cluster.KEY=VALUE and out=FOLDER")
    own = {word: each for word, each in given.items() if each.key.startswith("cluster.")}
    site = read_cluster([SUBMITTING, *own.values()])
    assert isinstance(site, Slurm)
    out: Assignment = next((a for a in given.values() if a.key == "out"), Assignment("out", "."))
    return site, with_home(str(out.value)), list(own)


def main(options: Namespace) -> None:
    check_positive("--wait", options.wait)
    site, home, overrides = _read(options.words)
    commands.require("sbatch")
    try:
        out = Path(tempfile.mkdtemp(prefix="mcsim-doctor-", dir=home))
    except OSError as error:
        raise InputError(f"out: cannot write to {home.absolute()}: {error.strerror}") from None
    examination, is_clean = Examination(site, JobFolder(out), options.wait), True
    for subject, verdict, text in examination.findings():
        head = f"{subject:<15}{verdict:<9}"
        print(
            textwrap.fill(
                printable(text),
                100,
                initial_indent=head,
                subsequent_indent=" " * 24,
                break_long_words=False,
                break_on_hyphens=False,
            ),
            flush=True,
        )
        is_clean &= verdict != "FAILED"
    if is_clean or not any(examination.folder.logs.iterdir()):
        shutil.rmtree(out, ignore_errors=True)
    else:
        print(f"The jobs' logs are in {examination.folder.logs}")
    if not examination.back_ends:
        raise RunError("no back end was seen to work here")
    best, *others = examination.back_ends
    if best == "slurm_array":  # It has no network to set up.
        overrides = [w for w in overrides if not any(k in w.partition("=")[0] for k in _OF_NETWORK)]
    print(f"\nUse: {shlex.join(['mcsim', 'submit', 'STUDY', f'cluster={best}', *overrides])}")
    print(*(f"cluster={name} works too.\n" for name in others), end="")
