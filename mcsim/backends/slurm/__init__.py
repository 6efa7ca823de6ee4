"""SLURM: its commands, job scripts, and the two back ends that use them."""
