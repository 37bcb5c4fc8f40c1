"""Results as tables and notes, and the files of a report."""
