"""`mcsim status`."""

from argparse import Namespace

from mcsim.report.formats import aligned
from mcsim.report.status.one_study import status_lines
from mcsim.report.status.study_list import study_list
from mcsim.store.commands import users_folders
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    if len(options.words) == 1:
        print(aligned(status_lines(Store(options.words[0]))))
    elif folders := options.words or users_folders():
        print(study_list([*map(Store, folders)]))
    else:
        print("No study has been run or submitted, and this folder holds none.")
