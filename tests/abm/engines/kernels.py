"""Making the compiled engine take one kernel, whatever it would cost."""

import contextlib

import numpy as np
import pytest

from abm.engines import choice


def _with_the_dense_kernel_free(*arguments, costs_of=choice.costs_of):
    costs = costs_of(*arguments)
    return costs._replace(dense=np.where(np.isinf(costs.dense), np.inf, -1.0))


@contextlib.contextmanager
def forcing(kernel):
    """Any other name leaves the choice to the engine, as for many people. All share one compilation."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "needs_sparse", lambda *arguments: True)
        patch.setattr(choice, "needs_listed", lambda *arguments: "listed" in kernel)
        if kernel == "listed":
            patch.setattr(choice, "LISTED_COST", 1e-9)
        elif kernel == "sparse":
            patch.setattr(choice, "SPARSE_COST", 0.0)
        elif kernel == "dense":
            patch.setattr(choice, "costs_of", _with_the_dense_kernel_free)
        yield
