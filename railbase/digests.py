"""The length of the short digests by which outputs, models and inputs are told apart."""

DIGITS = 16  # hexadecimal ones; stored files hold such digests, so this cannot change
