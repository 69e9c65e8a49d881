"""Times for lines that cannot keep their timetable's order: with closed track, cancellations and trains that turn."""
