"""The compiled evaluator: earliest times, passengers and cost, with no solver."""
