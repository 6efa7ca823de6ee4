"""Where units are computed, if not in this process: on Dask or on SLURM."""
