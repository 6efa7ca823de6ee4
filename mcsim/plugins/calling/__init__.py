"""The ways of calling a method or a DGP. Each has one adapter, and `ways` chooses it."""
