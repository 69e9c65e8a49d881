"""How far the model carries the plan when only times are improved: docs/results/carrying.md."""
