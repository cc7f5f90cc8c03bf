"""One review: screen, select and weight, and keep the reason for each decision."""
