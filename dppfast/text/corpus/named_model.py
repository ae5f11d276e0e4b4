"""A summarizer that is named now, and loaded by whichever process first uses it."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dppfast.text.summarizer import DPPSummarizer


@dataclass
class NamedModel:
    """A model file, or a built-in recipe, with decoding parameters to override.

    A process that only hands work out is spared the seconds of importing the summarizer.
    """

    name: str
    parameters: dict[str, Any]

    @cached_property
    def summarizer(self) -> "DPPSummarizer":
        """The model itself. Once loaded it travels with this object, as other machines need."""
        from dppfast.text.summarizer import DPPSummarizer

        if self.name in ("default", "paper") and not os.path.isfile(self.name):
            model = DPPSummarizer.pretrained(recipe=self.name)
        else:
            model = DPPSummarizer.load(self.name)
        model.set_params(**self.parameters)
        return model
