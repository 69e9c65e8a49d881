"""Correcting the forecast of a day from its counts so far."""
