"""Blockages, flawed measurements and live feeds: the figures of docs/control-room-figures.md."""
