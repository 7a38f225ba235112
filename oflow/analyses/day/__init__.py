"""A day's study or a plain OPF: the work of `oflow solve`."""
