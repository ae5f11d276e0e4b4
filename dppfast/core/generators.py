"""NumPy's two kinds of generator, for samplers that are steered from Python."""

from typing import TypeAlias

import numpy as np

Random: TypeAlias = np.random.Generator | np.random.RandomState
