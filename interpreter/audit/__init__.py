"""What lets a result be examined later."""
