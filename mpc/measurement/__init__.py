"""From what sensors say to a state that can be planned: what is assumed, what is repaired, and what is refused."""
