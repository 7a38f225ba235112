"""A problem from an MPS, QPS or SMPS file: the work of `oflow optimize`."""
