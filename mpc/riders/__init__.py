"""Whole journeys: who boards which train, what they go through, and what that costs."""
