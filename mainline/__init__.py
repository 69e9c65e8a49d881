"""Reordering and retiming trains on a corridor."""
