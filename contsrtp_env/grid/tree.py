"""The two sums over a tree from which every linear quantity of a feeder follows.

`parent[i] < i` for every node, and -1 stands for the substation.
"""

from ..arrays import FloatArray, IntArray
from ..compiled import compiled


@compiled
def subtree_sums(parent: IntArray, values: FloatArray) -> FloatArray:
    """Each node's value plus those of all the nodes it feeds (eq. 18). Shapes: (nodes, slots)."""
    sums = values.copy()
    for node in range(len(parent) - 1, -1, -1):
        above = parent[node]
        if above >= 0:
            for slot in range(sums.shape[1]):
                sums[above, slot] += sums[node, slot]
    return sums


@compiled
def path_sums(parent: IntArray, values: FloatArray) -> FloatArray:
    """Each node's value plus those on its way to the substation (eq. 20). Shapes as above."""
    sums = values.copy()
    for node in range(len(parent)):
        above = parent[node]
        if above >= 0:
            for slot in range(sums.shape[1]):
                sums[node, slot] += sums[above, slot]
    return sums
