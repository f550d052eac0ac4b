import pytest

import idaes_batch as ib
from idaes_batch.errors import InputError
from tests.support import example


def test_sweep_refuses_a_model():
    with pytest.raises(InputError, match=r"not ConcreteModel.*mutable Params.*SequentialSweepRunner"):
        ib.sweep(ib.build_model(example("bmfix"), 2), {"horizon": [12]})
