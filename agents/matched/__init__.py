"""The learner that pairs all arms by rank, and the rounds that it plays."""
