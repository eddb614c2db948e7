"""Where tasks run: threads, Dask clusters and job queues."""
