"""Well-known learners of the field, none of which hides."""
