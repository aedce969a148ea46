"""Results for people: one outline of each analysis, set as terminal text or as a page."""
