"""A syntax tree to a plan of typed terms. It needs no data, and imports no pandas."""
