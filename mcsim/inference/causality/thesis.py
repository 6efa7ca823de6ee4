"""Released names of some of the papers' conventions. A study's target also names its streams."""

from mcsim.papers.conventions.thesis_causality import known_law_sign_measure, plug_in_bounds_test

__all__ = ["known_law_sign_measure", "plug_in_bounds_test"]
