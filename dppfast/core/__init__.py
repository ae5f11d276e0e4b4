"""The algorithms: arrays in, indices out. Private; it knows nothing of scikit-learn or text.

docs/how-it-works.md explains the mathematics, and the words that these files use.
"""
