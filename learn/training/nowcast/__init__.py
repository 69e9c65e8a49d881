"""Training the learned nowcast, with the epochs, the checkpoints and the output that an ensemble has."""
