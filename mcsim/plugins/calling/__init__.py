"""Calls DGPs and methods, reads their samples and results, and checks their contract."""
