import pytest

pytest.importorskip("llama_index.core")

from llama_index.core import Settings, VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.llms import MockLLM
from llama_index.core.schema import NodeWithScore, TextNode

from dppfast.integrations.llama_index import DPPReranker
from tests.integrations.corpus import PASSAGES, QUERY, embed


class WordCounts(BaseEmbedding):
    batches: list[int] = []  # noqa: RUF012  (pydantic copies it)

    def _get_text_embeddings(self, texts):
        self.batches.append(len(texts))
        return [embed(text) for text in texts]

    def _get_text_embedding(self, text):
        return self._get_text_embeddings([text])[0]

    def _get_query_embedding(self, query):
        return embed(query)

    async def _aget_query_embedding(self, query):
        return embed(query)


@pytest.mark.parametrize("is_global", [False, True])
def test_in_a_query_engine_it_passes_over_repeats_and_embeds_once(is_global, monkeypatch):
    model = WordCounts()
    monkeypatch.setattr(Settings, "_embed_model", model if is_global else None)
    monkeypatch.setattr(Settings, "_llm", MockLLM())
    index = VectorStoreIndex([TextNode(text=text) for text in PASSAGES], embed_model=model)
    assert "metal" not in index.as_retriever(similarity_top_k=2).retrieve(QUERY)[1].text
    reranker = DPPReranker(embed_model=None if is_global else model, top_n=2)
    engine = index.as_query_engine(
        similarity_top_k=6, node_postprocessors=[reranker], response_mode="no_text"
    )
    model.batches.clear()
    first, second = engine.query(QUERY).source_nodes
    assert (embed(first.text), second.text) == (embed("mercury planet"), "mercury metal")
    assert first.score > second.score
    assert model.batches == [6]


def test_only_what_is_missing_is_computed():
    model, texts = WordCounts(), PASSAGES[::-1]
    nodes = [NodeWithScore(node=TextNode(text=text)) for text in texts]
    nodes[1].node.embedding = embed(texts[1])
    reranker = DPPReranker(embed_model=model, top_n=1)
    assert reranker.postprocess_nodes(nodes, query_str="metal") == [nodes[2]]
    assert model.batches == [5]
    assert reranker.postprocess_nodes(nodes) == [nodes[0]]
    assert reranker.postprocess_nodes([]) == []
