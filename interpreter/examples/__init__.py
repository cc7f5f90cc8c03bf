"""Run a rulebook's worked examples."""
