"""Functions written in R. They run in one long-lived process, which `server.R` is the code of."""
