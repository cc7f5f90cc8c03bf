"""The record of a run, and what is needed to verify it."""
