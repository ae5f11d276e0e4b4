"""The algorithms: arrays in, indices out. Private; it knows nothing of scikit-learn or text."""
