"""Reading texts, corpora, tables and word vectors as people save them."""
