"""`mcsim report`."""

from argparse import Namespace

from mcsim.api.views import View
from mcsim.cli.output import write_output
from mcsim.cli.view_flags import labels_from, variables_from, warn_if_stale
from mcsim.core.exceptions import InputError
from mcsim.report.study_page import study_page
from mcsim.report.variables import variables_in
from mcsim.report.verdict.blocks import as_document
from mcsim.store.folder import Store
from mcsim.study.model import usual_level

_FORMS = {".tex": "latex", ".md": "markdown", ".txt": "terminal"}
_NO_PAGES = (".csv", ".pdf", ".png", ".svg", ".docx", ".xlsx", ".json")


def main(options: Namespace) -> None:
    store = Store(options.out)
    path = options.output or store.path / "report.html"
    if (suffix := path.suffix.lower()) in _NO_PAGES:
        raise InputError(
            f"{path}: a report is a .html, .tex, .md or .txt file. For the verdict's numbers, use "
            "`mcsim table OUT --verdict -o FILE.csv`"
        )
    level = usual_level(store.manifest().extent.alpha) if options.alpha is None else options.alpha
    warn_if_stale(options.out)
    view = View(options.out, alpha=options.alpha, labels=labels_from(options), level=options.level)
    if suffix in _FORMS:
        if options.variable or options.level is not None:
            raise InputError(
                f"a {suffix} report is the verdict alone; `mcsim table` has --variable and --level"
            )
        write_output(path, as_document(view.findings(), _FORMS[suffix]).encode())
        return
    whole, asked = view.surface(variables_from(options), suggest=False)
    variables_in(whole, asked)  # Refuses one that has no value.
    write_output(path, study_page(store, level, whole=whole, asked=asked).encode())
