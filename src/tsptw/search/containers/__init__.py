"""Sets, heaps and a hash table, as small kernels over the caller's arrays."""
