"""The one type between every input and every fit, and statistics that assume no model."""
