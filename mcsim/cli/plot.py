"""`mcsim plot`."""

from argparse import Namespace

from mcsim.api.plots import plot
from mcsim.cli.output import write_output
from mcsim.cli.view_flags import labels_from, variables_from, warn_if_stale
from mcsim.core.exceptions import InputError
from mcsim.report.plots import style
from mcsim.store.folder import Store


def main(options: Namespace) -> None:
    path = options.output or Store(options.out).path / f"figure.{options.format or 'png'}"
    style.check_figure_path(path)
    if options.format and path.suffix.lower() != f".{options.format}":
        raise InputError(f"--format {options.format} does not match the name {path}")
    names = ("kind", "x", "y", "alpha", "size_corrected", "nominal", "limit", "level")
    figure = plot(
        options.out,
        *options.words,
        variable=variables_from(options),
        labels=labels_from(options),
        **{name: getattr(options, name) for name in names},
    )
    write_output(path, style.rendered(figure, path.suffix, dpi=300))
    warn_if_stale(options.out)
