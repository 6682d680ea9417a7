"""The split of a flow among running units that gives the most power: economic dispatch of a powerhouse.

    maximise Σ P_u(q_u)   subject to   Σ q_u = Q,   least_u ≤ q_u ≤ most_u

Efficiency curves need not be concave, so equal marginal power is not enough. Dynamic programming over the units finds
the best split on a grid, and exchanges of flow between pairs of units then polish it.

References
----------
Wood, Wollenberg and Sheblé (2013). Power Generation, Operation, and Control, 3rd edition, chapter 3.
"""

from itertools import combinations

import numpy as np

_GRID_CELLS = 400
_HALVINGS = 9


def best_splits(flows_m3s: np.ndarray, power_mw: np.ndarray, masks: list[int], cells: int) -> np.ndarray:
    """[commitment, cell, its end, unit]: the units' flows at both ends of even cells from least to full flow.

    `flows_m3s` and `power_mw` are [unit, point], from each unit's least flow to its most. A mask has a bit for each
    running unit. Within a cell the flows are joined by lines.
    """
    found = np.zeros((len(masks), cells, 2, len(flows_m3s)))
    for table, mask in zip(found, masks):
        if running := [unit for unit in range(len(flows_m3s)) if mask >> unit & 1]:
            units = _Units(flows_m3s[running], power_mw[running])
            total = np.linspace(units.least.sum(), units.most.sum(), cells + 1)
            table[:, :, running] = units.cells(units.polished(units.on_grid(total)))
    return found


class _Units:
    """The running units' power curves. A split is [..., unit]."""

    def __init__(self, flows_m3s: np.ndarray, power_mw: np.ndarray) -> None:
        self.flows_m3s = flows_m3s
        self.power_mw = power_mw
        self.least = flows_m3s[:, 0]
        self.most = flows_m3s[:, -1]
        self.spacing = max(float((self.most - self.least).sum()), 1e-9) / _GRID_CELLS

    def power(self, unit: int, flow_m3s: np.ndarray) -> np.ndarray:
        return np.interp(flow_m3s, self.flows_m3s[unit], self.power_mw[unit])

    def on_grid(self, total_m3s: np.ndarray) -> np.ndarray:
        """The best split of each total on the grid, with the rounding shared out so that it adds up."""
        best = np.zeros(1)
        choices = []
        for unit, (least, most) in enumerate(zip(self.least, self.most)):
            own = self.power(unit, least + self.spacing * np.arange(round((most - least) / self.spacing) + 1))
            padded = np.pad(best, len(own) - 1, constant_values=-np.inf)
            with_own = np.lib.stride_tricks.sliding_window_view(padded, len(own))[:, ::-1] + own
            choices.append(with_own.argmax(axis=1))
            best = with_own.max(axis=1)
        left = np.minimum(np.round((total_m3s - self.least.sum()) / self.spacing).astype(int), len(best) - 1)
        split = np.empty((len(total_m3s), len(self.least)))
        for unit in reversed(range(len(choices))):
            split[:, unit] = np.minimum(self.least[unit] + self.spacing * choices[unit][left], self.most[unit])
            left = left - choices[unit][left]
        missing = (total_m3s - split.sum(axis=1))[:, None]
        room = np.where(missing > 0, self.most - split, split - self.least)
        return split + missing * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300)

    def polished(self, split: np.ndarray) -> np.ndarray:
        """After ever smaller exchanges of flow between two units, each made only where it gains."""
        rows = np.arange(len(split))
        for size in 2 * self.spacing / 2.0 ** np.arange(_HALVINGS):
            for one, other in combinations(range(len(self.least)), 2):
                lowest = np.maximum(self.least[one] - split[:, one], split[:, other] - self.most[other])
                highest = np.minimum(self.most[one] - split[:, one], split[:, other] - self.least[other])
                moves = np.clip(size * np.array([[0], [-1], [1], [-2], [2]]), lowest, highest)
                power = self.power(one, split[:, one] + moves) + self.power(other, split[:, other] - moves)
                power[0] *= 1 + 1e-12  # so that rounding moves nothing
                move = moves[power.argmax(axis=0), rows]
                split[:, one] += move
                split[:, other] -= move
        return split

    def cells(self, split: np.ndarray) -> np.ndarray:
        """[cell, its end, unit]. Where the best split jumps, a line across would lose power: one side carries on."""
        left, right = split[:-1], split[1:]
        moved = np.eye(len(self.least))[:, None, :] * (right - left).sum(axis=1, keepdims=True)
        starts = np.concatenate([[left], left + 0 * moved, right - moved])
        ends = np.concatenate([[right], left + moved, right + 0 * moved])
        power = np.zeros(starts.shape[:2])
        for share in (1 / 6, 1 / 2, 5 / 6):
            for unit in range(len(self.least)):
                power += self.power(unit, (1 - share) * starts[..., unit] + share * ends[..., unit])
        power[1:][np.any((starts[1:] < self.least) | (ends[1:] > self.most), axis=2)] = -np.inf
        power[0] *= 1 + 2e-5  # an unbroken line suits a gradient method better
        chosen = power.argmax(axis=0), np.arange(len(left))
        return np.stack([starts[chosen], ends[chosen]], axis=1)
