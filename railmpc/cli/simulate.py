"""`railmpc simulate`."""
