import pytest

from dppfast.text.splitting.sentences import find_sentences


@pytest.mark.parametrize(
    ("broken", "whole"),
    [
        ("construc-\ntion", "construction"),
        ("construc-\r\n  tion", "construction"),
        ("Bauge-\nnehmigung", "Baugenehmigung"),
        ("well-\nknown", "well-known"),
        ("Anglo-\nSaxon", "Anglo-Saxon"),
        ("pre-\nand post-war", "pre- and post-war"),
        ("long\n\n12\n\n\fslow", "long slow"),
        ("long\n\f- 12 -\n\nslow", "long slow"),
        ("ﬁrst\n\fslow", "first slow"),
        ("long\n\fslow", "long slow"),
        ("old\n\nPage 3 of 9\n\fQuillby harbour wall", "old Quillby harbour wall"),
        ("construc-\n\n12\n\n\ftion", "construction"),
    ],
)
def test_a_sentence_is_whole_again(broken, whole):
    text = f"The council voted to pay for the {broken} work in the spring."
    assert find_sentences(text) == [
        (0, len(text), f"The council voted to pay for the {whole} work in the spring.")
    ]


def test_running_heads_are_dropped_and_headings_kept():
    pages = ["Gulls nest on the roof of", "the mill.\n\nTides", "Eels swim up the river in May."]
    text = "".join(f"Tidal Review, vol. 3\n\n{page}\n\n{n}\n\f" for n, page in enumerate(pages))
    assert [sentence.text for sentence in find_sentences(text)] == [
        "Gulls nest on the roof of the mill.",
        "Tides",
        "Eels swim up the river in May.",
    ]
