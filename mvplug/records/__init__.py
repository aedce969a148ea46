"""Reading tables and gauge files, and extracting events from records of flow."""
