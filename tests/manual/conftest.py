"""Runs a page's code blocks as a reader would."""

import os
import re
import runpy
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import wait_for
from manual_helpers import (
    FEW_REPLICATIONS,
    blocks_of,
    commands_in,
)

from mcsim.backends.slurm.folder import JobFolder


def job_folders():
    return [JobFolder(path.parent.absolute()) for path in Path().glob("results/*/slurm")]


def jobs_are_gone():
    time.sleep(0.3)
    return all(job.is_gone for folder in job_folders() for job in folder.queue.jobs())


@pytest.fixture
def follow(cli, write, monkeypatch, tmp_path, capsys):
    """Save each block of a page that names a file, and run the others in order."""
    monkeypatch.syspath_prepend(tmp_path)

    def command(program, *arguments):
        if program == "export":
            name, value = arguments[0].split("=")
            if name != "SLURM_CONF":
                monkeypatch.setenv(name, value.replace("$PWD", os.fspath(tmp_path)))
            return ""
        if program == "sed":
            return subprocess.check_output([program, *arguments], text=True)
        assert program == "mcsim"
        few = f"replications={FEW_REPLICATIONS}"
        done = cli(*(re.sub(r"^replications=\d{5,}$", few, word) for word in arguments))
        assert done.status == 0, done.err
        if arguments[0] == "submit":
            wait_for(jobs_are_gone)
        return done.out + done.err

    def follow(page, wanted=lambda line: "mcsim submit" not in line):
        printed, names = [], {}
        for language, code in blocks_of(page):
            if file := re.match(r"# (\S+\.\w+)\n", code):
                write(file[1], code)
            elif language == "python" and wanted(code):
                names |= runpy.run_path(os.fspath(write("script.py", code)), run_name="__main__")
                printed.append(capsys.readouterr().out)
            elif language == "sh":
                chosen = (words for words in commands_in(code) if wanted(" ".join(words)))
                printed += [command(*words) for words in chosen]
        return SimpleNamespace(printed="\n".join(printed), **names)

    yield follow
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)
    for folder in job_folders():
        folder.queue.cancel_all()
