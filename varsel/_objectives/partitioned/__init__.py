"""The deviance of rows that stay in the partitions of a Dask DataFrame, and are read in passes."""
