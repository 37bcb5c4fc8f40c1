"""From features to scores: models of which arm is best, and their training."""
