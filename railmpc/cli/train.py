"""`railmpc train`."""
