"""Benchmarks that regenerate the figures in the docs."""
