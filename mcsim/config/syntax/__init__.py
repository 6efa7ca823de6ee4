"""Hydra's grammar and files of designs: from text to one flat mapping of keys."""
