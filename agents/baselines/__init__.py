"""Well-known learners of the field, none of which tries to hide the best arm."""
