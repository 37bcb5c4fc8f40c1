"""The types of the game, and its reward model, in plain NumPy."""
