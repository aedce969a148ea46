"""The joint law, its curves, return periods and design events, and their uncertainty."""
