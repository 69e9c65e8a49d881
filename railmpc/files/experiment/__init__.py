"""Experiments as files: the arguments that an output records, and those that `--config` reads."""
