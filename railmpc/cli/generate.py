"""`railmpc generate`."""
