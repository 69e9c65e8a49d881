"""The ensemble that proposes what to cancel during a blockage."""
