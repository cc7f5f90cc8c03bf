"""Users' tables to typed arrays, as they stood on a date."""
