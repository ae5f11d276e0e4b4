"""`rerank` as a LangChain document compressor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dppfast._extras import import_extra
from dppfast._rerank import rerank
from dppfast.integrations._shared import check_settings, cosine_scores

import_extra("langchain_core", "langchain")

from langchain_core.documents import BaseDocumentCompressor, Document  # noqa: E402
from langchain_core.embeddings import Embeddings  # noqa: E402

__all__ = ["DPPReranker"]


class DPPReranker(BaseDocumentCompressor):
    """Keep the retrieved documents that bear on the query and do not repeat each other.

    The documents are embedded in one batch. Their scores are the ``relevance_score`` that an
    earlier re-ranker left in the metadata of all, or else their cosines with the query.

    Parameters
    ----------
    embeddings : Embeddings
        The model. One that caches spares embedding the documents again.
    top_n : int, default=4
        The most documents to keep.
    diversity : float, default=0.5
        As in `dppfast.rerank`.

    Examples
    --------
    >>> from langchain_core.documents import Document
    >>> from langchain_core.embeddings import DeterministicFakeEmbedding
    >>> reranker = DPPReranker(embeddings=DeterministicFakeEmbedding(size=64), top_n=2)
    >>> found = [Document("tea"), Document("tea"), Document("coffee")]
    >>> [document.page_content for document in reranker.compress_documents(found, "tea")]
    ['tea', 'coffee']
    """

    model_config = {"arbitrary_types_allowed": True, "extra": "forbid"}  # noqa: RUF012

    embeddings: Embeddings
    top_n: int = 4
    diversity: float = 0.5

    def model_post_init(self, context: Any, /) -> None:
        """Refuse bad settings before the first query."""
        check_settings(self.top_n, self.diversity)

    def compress_documents(
        self, documents: Sequence[Document], query: str, callbacks: Any = None
    ) -> Sequence[Document]:
        """Return at most `top_n` of the documents, unchanged and best first."""
        if not documents:
            return []
        vectors = np.array(self.embeddings.embed_documents([doc.page_content for doc in documents]))
        scores: Any = [document.metadata.get("relevance_score") for document in documents]
        if None in scores:
            scores = cosine_scores(vectors, self.embeddings.embed_query(query))
        picks = rerank(vectors, scores, self.top_n, diversity=self.diversity)
        return [documents[item] for item in np.asarray(picks).tolist()]
