"""`rerank` as a LlamaIndex node postprocessor."""

from typing import Any

import numpy as np

from dppfast._extras import import_extra
from dppfast._rerank import rerank
from dppfast.integrations._shared import check_settings, cosine_scores

import_extra("llama_index.core", "llama-index")

from llama_index.core import Settings  # noqa: E402
from llama_index.core.embeddings import BaseEmbedding  # noqa: E402
from llama_index.core.postprocessor.types import BaseNodePostprocessor  # noqa: E402
from llama_index.core.schema import MetadataMode, NodeWithScore, QueryBundle  # noqa: E402

__all__ = ["DPPReranker"]


class DPPReranker(BaseNodePostprocessor):
    """Keep the retrieved nodes that score well and do not repeat each other.

    Nodes that lack an embedding are embedded in one batch. If any lacks a score, all are scored by
    their cosine with the query, or with no query by their order.

    Parameters
    ----------
    embed_model : BaseEmbedding, optional
        By default LlamaIndex's ``Settings.embed_model``, read only when something needs embedding.
    top_n : int, default=4
        The most nodes to keep.
    diversity : float, default=0.5
        As in `dppfast.rerank`.

    Examples
    --------
    >>> from llama_index.core.schema import NodeWithScore, TextNode
    >>> results = [("tea", [1, 0], 0.9), ("more tea", [1, 0.1], 0.8), ("coffee", [0, 1], 0.6)]
    >>> found = [NodeWithScore(node=TextNode(text=t, embedding=e), score=s) for t, e, s in results]
    >>> [node.text for node in DPPReranker(top_n=2).postprocess_nodes(found)]
    ['tea', 'coffee']
    """

    embed_model: BaseEmbedding | None = None
    top_n: int = 4
    diversity: float = 0.5

    def model_post_init(self, context: Any, /) -> None:
        """Refuse bad settings before the first query."""
        check_settings(self.top_n, self.diversity)

    @classmethod
    def class_name(cls) -> str:
        """The name under which LlamaIndex serialises it."""
        return "DPPReranker"

    def _model(self) -> BaseEmbedding:
        return self.embed_model or Settings.embed_model

    def _postprocess_nodes(
        self, nodes: list[NodeWithScore], query_bundle: QueryBundle | None = None
    ) -> list[NodeWithScore]:
        if not nodes:
            return []
        texts = [node.get_content(MetadataMode.EMBED) for node in nodes if node.embedding is None]
        fresh = iter(self._model().get_text_embedding_batch(texts) if texts else [])
        vectors = np.array([next(fresh) if n.embedding is None else n.embedding for n in nodes])
        scores: Any = [node.score for node in nodes]
        if None in scores and query_bundle is None:
            scores = -np.arange(len(nodes))
        elif None in scores and query_bundle is not None:
            query = query_bundle.embedding
            if query is None:
                query = self._model().get_agg_embedding_from_queries(query_bundle.embedding_strs)
            scores = cosine_scores(vectors, query)
        picks = rerank(vectors, scores, self.top_n, diversity=self.diversity)
        return [nodes[item] for item in np.asarray(picks).tolist()]
