"""The figures of docs/results/riders.md: journeys, forecasts and station counts on real days."""
