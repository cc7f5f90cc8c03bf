"""Doubts about data that contradicts itself. docs/data-checks.md gives the method."""
