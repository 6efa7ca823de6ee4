"""How far studies have come, and what they cost."""
