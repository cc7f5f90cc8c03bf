"""Codes of countries, currencies and calendars, and text encodings."""
