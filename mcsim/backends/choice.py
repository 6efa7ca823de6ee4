"""The back end that a study's `cluster` stands for."""

from pathlib import Path

from mcsim.config import clusters
from mcsim.execution.backend import Backend, SerialBackend


def backend_for(cluster: clusters.Cluster, out: Path) -> Backend:
    """Any jobs belong to the folder `out`. A back end is imported only if it is used."""
    if isinstance(cluster, clusters.Serial):
        return SerialBackend()
    if isinstance(cluster, clusters.SlurmArray):
        from mcsim.backends.slurm.arrays import ArrayBackend

        return ArrayBackend(cluster, out)
    if isinstance(cluster, clusters.Slurm):
        from mcsim.backends.slurm.workers import SlurmBackend

        return SlurmBackend(cluster, out)
    from mcsim.backends.dask import AddressBackend, LocalBackend

    return LocalBackend(cluster) if isinstance(cluster, clusters.Local) else AddressBackend(cluster)
