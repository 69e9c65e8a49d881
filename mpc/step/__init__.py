"""One step of the whole network: its problem, the layout of its day, and its fallback."""
