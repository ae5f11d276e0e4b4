"""The sizes past which input is refused, so that a wrong file cannot exhaust memory."""

MAX_TEXT_CHARACTERS = 20_000_000
MAX_ROW_CHARACTERS = 5_000_000
MAX_TABLE_CELLS = 100_000_000
# Text packs some four to one; a gzip file may pass this ratio only while it is still small.
MAX_GZIP_RATIO, GZIP_ALLOWANCE = 100, 32_000_000


def check_text_size(n_characters: int, name: str = "the text") -> None:
    """Refuse a text that is longer than the limit."""
    if n_characters > MAX_TEXT_CHARACTERS:
        raise ValueError(
            f"{name} is longer than the limit of {MAX_TEXT_CHARACTERS:,} characters; "
            "summarize it in parts"
        )
