"""The approaches, the closed loop and comparisons."""
