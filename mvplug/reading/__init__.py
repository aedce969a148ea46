"""From files and tables to checked series of flows and tables of events."""
