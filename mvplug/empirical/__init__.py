"""Statistics of a sample that assume no model."""
