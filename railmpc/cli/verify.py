"""`railmpc verify`."""
