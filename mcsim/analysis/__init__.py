"""From stored draws to surfaces and comparisons."""
