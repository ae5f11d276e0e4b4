"""Text: reading it, splitting it into sentences, summarizing it and scoring the summaries."""
