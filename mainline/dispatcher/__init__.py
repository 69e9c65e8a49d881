"""One dispatcher for trains that are graphs of operations, each of which holds some resources."""
