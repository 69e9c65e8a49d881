"""`railmpc mainline`."""
