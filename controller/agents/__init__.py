"""What a reinforcement-learning agent sees and decides, and the policy that lets a trained one control."""
