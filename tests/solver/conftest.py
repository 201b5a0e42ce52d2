import autograd.numpy as anp
import numpy as np
import pytest
from autograd.tracer import isbox


def _opaque(fun):
    return lambda x, *args: fun(np.array(x, dtype=float), *args)


@pytest.fixture(params=["autograd", "differences"])
def wrap(request):
    """Makes minimize trace a function, or hides it from autograd."""
    if request.param == "differences":
        yield _opaque
        return
    was_traced = []

    def traced(fun):
        def call(x, *args):
            value = fun(x, *args)
            value = anp.array(value) if isinstance(value, list) else value  # naming anp is what asks for a trace
            was_traced.append(isbox(value))
            return value

        return call

    yield traced
    assert any(was_traced)


@pytest.fixture
def opaque():
    return _opaque
