"""The agent that guides the dispatcher on DISPLIB problems."""
