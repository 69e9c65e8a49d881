"""Meddahi: MuZero on a timed event graph.

It has the paper's losses, 5 unrolled steps, batch of 64 and discount of 0.99, but is scaled down to one core:

- It runs 32 simulations for each action, and not 800. An episode takes 6 actions on one hour's 16 most critical edges,
  which are pairs of trains, and keeps its best timetable.
- Edges have engineered features. Training softens the rewards by shrinking large losses.
- When solving, it must act at every step, and may not repeat an action that changed no delay.
- Its three functions are perceptrons of width 64 that all edges share, where the paper concatenates the edges.
- A station's tracks are interchangeable here, so re-routing matters far less than re-ordering.
"""
