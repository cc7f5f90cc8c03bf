"""An index through time: its schedule, corporate events, levels and statistics."""
