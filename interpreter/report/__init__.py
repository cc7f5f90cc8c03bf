"""Results for people: files and the terminal."""
