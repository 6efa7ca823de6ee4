"""Released names of some of the papers' conventions. A study's target also names its streams."""

from mcsim.papers.conventions.thesis_t_tests import demeaned_white_test, uncentred_t_test

__all__ = ["demeaned_white_test", "uncentred_t_test"]
