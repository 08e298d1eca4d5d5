"""Sweeps: one scenario, run at many values of its keys, on local processes or a Dask cluster."""
