"""The sizes past which input is refused, so that a wrong file cannot exhaust memory."""

MAX_TEXT_CHARACTERS = 20_000_000
MAX_ROW_CHARACTERS = 5_000_000
MAX_TABLE_CELLS = 100_000_000


def check_text_size(n_characters: int) -> None:
    """Refuse a text that is longer than the limit."""
    if n_characters > MAX_TEXT_CHARACTERS:
        raise ValueError(
            f"the text is longer than the limit of {MAX_TEXT_CHARACTERS:,} characters; "
            "summarize it in parts"
        )
