"""A decomposed DPP: its draws, its probabilities and its conditionals."""
