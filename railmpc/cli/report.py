"""`railmpc report`."""
