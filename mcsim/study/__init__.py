"""From configs and overrides to a validated, frozen study, its grid and its seeds."""
