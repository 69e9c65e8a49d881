"""`railmpc compare`."""
