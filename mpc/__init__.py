"""The railway: case, state, plan, plant, evaluator, search, formulation, solvers and checker."""
