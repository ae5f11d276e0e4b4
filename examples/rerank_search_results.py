"""Re-rank search results, so that the first page covers every sense of an ambiguous query."""

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from dppfast import rerank

# Made-up results for the query "mercury", with the scores that a search engine might give them.
results = {
    "Mercury, the planet closest to the Sun": 0.95,
    "Planet Mercury: closest to the Sun, and smallest": 0.93,
    "Why Mercury is the smallest planet": 0.91,
    "The orbit of the planet closest to the Sun": 0.88,
    "Mercury, the liquid metal element": 0.84,
    "Why the element mercury is a liquid metal": 0.82,
    "Mercury, the Roman messenger god": 0.78,
    "Mercury levels in fish: what is safe to eat": 0.75,
    "Temples of the Roman god Mercury": 0.70,
    "Garden furniture on sale": 0.10,
}
titles, relevance = np.array(list(results)), np.array(list(results.values()))
features = TfidfVectorizer(stop_words="english").fit_transform(titles)

pages = {}
for diversity in (0, 0.5, 1):
    pages[diversity] = rerank(features, relevance, 4, diversity=diversity)
    print(f"Diversity {diversity}:", *titles[pages[diversity]], sep="\n  ")
