"""Passages in which the best one repeats, and an embedding that counts words."""

QUERY = "mercury mercury planet"
PASSAGES = [
    "mercury planet",
    "mercury planet planet",
    "planet mercury",
    "mercury metal",
    "garden chair",
    "garden fish",
]


def embed(text):
    words = ["mercury", "planet", "metal", "garden", "chair", "fish"]
    return [float(text.split().count(word)) for word in words]
