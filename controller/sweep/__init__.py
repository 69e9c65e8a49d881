"""One day, run with each of a range of standards, prices or weights."""
