"""Find and parse a rulebook, with all that it uses and extends, as one list of definitions."""
