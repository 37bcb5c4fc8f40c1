"""Fixed-confidence learners that stop by a generalised likelihood ratio test."""
