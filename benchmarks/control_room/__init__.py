"""Blockages, flawed measurements and live feeds: the figures of docs/results/control-room.md."""
