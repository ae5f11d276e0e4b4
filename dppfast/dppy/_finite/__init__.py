"""What `FiniteDPP` and DPPy's finite samplers are made of."""
