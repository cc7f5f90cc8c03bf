"""Many backtests over one set of data: which to run, where, and what is kept of each."""
