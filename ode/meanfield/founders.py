"""The mean field when the starting members have more influence than others, or less.

Each class gets a twin that holds its founders. They weigh more as contacts, and renewal ends that.
"""

import numpy as np

from ode.model.parameters import Parameters
from ode.model.table import RENEWAL, Table, transitions


def table_with(parameters: Parameters, influence: float) -> Table:
    """The table over twice the classes, of which the second half are founders."""
    classes = len(parameters.classes)

    def twin(compartment: int, founder: bool) -> int:
        state, affinity = divmod(compartment, classes)
        return (2 * state + founder) * classes + affinity

    rows = []
    for source, target, catalyst, rate in zip(*transitions(parameters), strict=True):
        for founder in (False, True):
            ends = twin(source, founder), twin(target, founder and catalyst != RENEWAL)
            if catalyst < 0:
                rows.append((*ends, catalyst, rate))
            else:
                rows.append((*ends, twin(catalyst, False), rate))
                rows.append((*ends, twin(catalyst, True), rate * influence))
    return Table(*(np.array(column) for column in zip(*rows, strict=True)))


def start_with(start: np.ndarray) -> np.ndarray:
    """The starting shares over those classes. Every starting member is a founder."""
    ordinary = start.reshape(3, -1).copy()
    founding = np.zeros_like(ordinary)
    founding[2] = ordinary[2]
    ordinary[2] = 0
    return np.hstack([ordinary, founding]).ravel()
