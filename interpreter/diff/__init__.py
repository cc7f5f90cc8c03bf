"""What differs between two versions of a rulebook, and what that does to the index."""
