"""Tables for a journal: any key on rows, in grouped columns or in panels, in every format."""
