"""From a DPP on sentences to a summary: the budget, MBR and the expected reference."""
