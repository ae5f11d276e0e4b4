"""`rerank` inside the retrievers of LangChain and LlamaIndex, as thin adapters."""
