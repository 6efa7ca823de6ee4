"""Envelopes: upper limits on the power of tests."""
