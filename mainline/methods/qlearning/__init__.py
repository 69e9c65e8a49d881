"""Zhu, Wang and Goverde (2020): an event simulator and tabular Q-learning.

Each event happens or is postponed by 30 s, with the paper's rewards and settings. The state covers 7 resources, which
are stations and open tracks, and delays up to 10 minutes. These things differ:

- The state also has the number of the resource that the train will enter.
- The result is the best conflict-free episode, retimed to remove needless waits, and not the final table's run.
- An event that has been postponed for 30 minutes happens as soon as it can.
"""
