"""From sentences to candidates, features, vectors and similarity."""
