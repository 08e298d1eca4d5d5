"""The toolkit in which the sample-by-sample kernels are written."""
