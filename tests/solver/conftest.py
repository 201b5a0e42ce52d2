import numpy as np
import pytest


def _opaque(fun):
    return lambda x, *args: fun(np.array(x, dtype=float), *args)


@pytest.fixture(params=[lambda fun: fun, _opaque], ids=["autograd", "differences"])
def wrap(request):
    """Leaves a function traceable, or hides it from autograd."""
    return request.param


@pytest.fixture
def opaque():
    return _opaque
