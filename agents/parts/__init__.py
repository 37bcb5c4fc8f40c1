"""What the built-in agents share: designs, estimates and budgets."""
