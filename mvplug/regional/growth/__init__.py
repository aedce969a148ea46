"""The index-flood model: growth curves, their uncertainty and their assessment."""
