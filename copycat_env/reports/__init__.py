"""Results in every form: a table, JSON, CSV and a page."""
