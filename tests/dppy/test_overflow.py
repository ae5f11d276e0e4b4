import numpy as np
import pytest

from dppfast.dppy.exact_sampling import elementary_symmetric_polynomials


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("value", "size"), [(1e200, 3), (1e308, 1)])
def test_polynomials_that_overflow_raise_only_on_request(value, size):
    assert elementary_symmetric_polynomials([value] * 4, size)[-1, -1] == np.inf
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        elementary_symmetric_polynomials([value] * 4, size)
