"""The dispatcher on the public benchmark DISPLIB."""
