"""`railmpc import-gtfs`."""
