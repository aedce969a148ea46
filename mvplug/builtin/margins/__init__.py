"""The built-in marginal laws."""

MARGINS: list[type] = []
