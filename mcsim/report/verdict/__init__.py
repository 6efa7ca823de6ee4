"""A verdict's findings in words, tables and variables."""
