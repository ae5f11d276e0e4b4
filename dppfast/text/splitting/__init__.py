"""From plain text, Markdown or HTML to sentences and their spans."""
