"""Read and validate users' tables, as typed arrays."""
