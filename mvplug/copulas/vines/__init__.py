"""Regular vines: copulas of three or more variables, built from copulas of pairs."""
