"""Released names of some of the papers' conventions. A study's target also names its streams."""

from mcsim.papers.conventions.thesis_designs import GarchWithoutRoot, ThesisVar

__all__ = ["GarchWithoutRoot", "ThesisVar"]
