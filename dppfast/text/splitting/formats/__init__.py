"""From a web page, Markdown, an e-mail, subtitles or a PDF's text to the prose that it holds."""
