"""Training the ensemble that proposes cancellations."""
