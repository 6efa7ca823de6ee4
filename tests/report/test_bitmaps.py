"""Figures that are drawn in one pass look as Matplotlib's own way makes them look."""

import io

import numpy as np
import pytest
from PIL import Image as Bitmap

from mcsim.report.pages import Image
from mcsim.report.plots import panels, style


def figure_with(scale):
    with style.styled():
        figure, axes = style.panels(3)
        for panel in axes:
            panel.plot([0, 1, 2], scale * np.array([1, 3, 2]))
            panel.set_title("A title that is as wide as its whole panel")
        return panels.finish(figure, "Three panels")


def colours(png):
    return np.asarray(Bitmap.open(io.BytesIO(png)).convert("RGB"), int)


def test_files_and_pages_show_what_savefig_does():
    figure_with(1).savefig(saved := io.BytesIO(), format="png", dpi=150)
    expected = colours(saved.getvalue())
    np.testing.assert_array_equal(colours(style.rendered(figure_with(1), dpi=150)), expected)
    on_page = colours(Image.of(figure_with(1), "").png)
    assert np.abs(on_page - expected).max() <= 8  # The palette rounds.


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_title_keeps_clear_of_the_axis_factor(scale):
    style.rendered(figure := figure_with(scale))
    for panel in figure.axes:
        factor = panel.yaxis.get_offset_text()
        assert factor.get_text()
        assert not panel.title.get_window_extent().overlaps(factor.get_window_extent())
