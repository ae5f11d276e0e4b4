"""From a corpus to a model, and the model file."""
