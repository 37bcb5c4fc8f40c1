"""The game in plain NumPy, with no Gymnasium."""
