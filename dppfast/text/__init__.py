"""The summarizer. `extraction.py` joins the stages, each of which has a folder."""
