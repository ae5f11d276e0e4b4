"""The other samplers that DPPy's interface offers. The main path uses none of them."""
