"""What the built-in agents share: designs, estimates and budgets.

Users copy the built-ins' files, so every name that one of those imports from here is stable.
"""
