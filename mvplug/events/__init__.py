"""From series of flows, or whatever else a user gives, to each gauge's events."""
