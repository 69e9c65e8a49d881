"""Real-time rescheduling of a metro network."""
