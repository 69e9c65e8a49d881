"""What to cancel and where to turn trains during a blockage, and how to get back to the timetable."""
