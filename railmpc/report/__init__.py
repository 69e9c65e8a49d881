"""Reports: one HTML file that works offline, and a picture."""
