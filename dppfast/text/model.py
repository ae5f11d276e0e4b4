"""Everything that training learns."""

from dataclasses import dataclass

from dppfast.text.embeddings import Encoder, WordVectors
from dppfast.text.lexicon import Lexicon
from dppfast.text.linear import Linear


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained summarizer. The paper's recipe has no `reference`, and no terms in its lexicon."""

    recipe: str
    embedder: WordVectors | Encoder
    lexicon: Lexicon
    quality: Linear
    reference: Linear | None
