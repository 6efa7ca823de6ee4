"""One adapter for each way of calling a method or a DGP."""
