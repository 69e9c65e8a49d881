"""`railmpc dataset`."""
