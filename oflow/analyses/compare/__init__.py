"""One study under several methods: the work of `oflow compare`."""
