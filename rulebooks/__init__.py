"""The shipped methodologies, and in shared/ the libraries that they use."""
