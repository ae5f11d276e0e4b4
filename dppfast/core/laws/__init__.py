"""A DPP in each form that it is held in: its draws, its probabilities and its conditionals."""
