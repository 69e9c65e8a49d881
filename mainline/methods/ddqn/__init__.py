"""Zhang et al. (2024): a double DQN picks the independent orders, and an LP the times.

It has the paper's settings, with these changes:

- To suit any corridor, a step orders five trains at one station with 4 binary choices, and not at two stations with 7.
- The state describes each pair of the five, including what either would lose behind the other.
- A new overtaking is offered only if the train behind is losing time to others. The mask in `info["action_mask"]` is an
  int8 array, as Gymnasium's `action_space.sample` takes it.
- The reward is the step's fall in passenger delay. Exploration decays with each episode, regularisation is decoupled
  weight decay, and the learning rate falls to 0 over the second half of training.
- Steps take their times from longest paths, which equal the linear program's. That is solved once, at the end.
"""
