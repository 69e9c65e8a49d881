"""Features, the LSTM ensemble, its training and its files."""
