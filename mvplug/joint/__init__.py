"""The joint law: its curves, return periods and design events."""
