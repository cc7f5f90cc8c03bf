"""The market as it was known at a day's close. Every command, the parent and every rule read it."""
