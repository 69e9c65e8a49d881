"""`railmpc demo`."""
