"""The figures of docs/riders.md: journeys, forecasts and station counts on real days."""
