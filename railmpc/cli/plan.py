"""`railmpc plan`."""
