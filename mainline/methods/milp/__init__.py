"""Zhang's MILP (18) with track occupancy, and the LP that is left once the orders are fixed.

The paper's limit on a station's capacity counts only overtakings. Here it counts every train that blocks a track, until
`track_s` after it leaves. Pairs of trains that are far apart get their variables only once a solution brings them
together, which keeps the result optimal.
"""
