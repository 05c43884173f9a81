"""Running batches on threads, processes or a Dask cluster, with checkpoints."""
