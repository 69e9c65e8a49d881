"""Local search on the true cost, over lengths and holds. Its budget is work, not time, so it is repeatable."""
