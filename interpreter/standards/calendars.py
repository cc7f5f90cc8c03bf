"""Names of calendars."""

WEEKDAYS = "weekdays"
