"""Files and frames of every kind, as sheets of raw cells."""
