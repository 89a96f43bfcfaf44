"""A long run under abuse, which must end with flat memory, threads and descriptors."""
