"""The assets held at one corner of the critical line, and the linear algebra among them.

An asset that the others replicate is never needed and never admitted, so each system below has
one solution even when Σ is singular.
"""

from abc import ABC, abstractmethod

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.risk.operator import Risk, block, is_dense
from kfolio.solvers.tolerances import REPLICATED, ZERO_RISK


class HeldSet(ABC):
    def __init__(self, risk: Risk, first: int) -> None:
        self._risk = risk
        self.volatilities = np.sqrt(np.maximum(risk.variances, 0))
        self.assets: Ints = np.array([first])
        self.weights: Floats = np.ones(1)

    @abstractmethod
    def marginals(self, weights: Floats) -> Floats:
        """Σw for all assets, given weights on the held ones."""

    @abstractmethod
    def trade(self, gradient: Floats) -> Floats:
        """The trade that changes the held assets' marginals by `gradient`, less a constant."""

    @abstractmethod
    def admit(self, asset: int) -> bool:
        """Add the asset at a weight of 0, unless the others replicate it."""

    @abstractmethod
    def drop(self, asset: int) -> None: ...

    def _row(self, asset: int) -> Floats:
        return block(self._risk, np.array([asset]), np.arange(len(self.volatilities))).ravel()

    def _hedge(self, asset: int, row: Floats) -> tuple[Floats, float]:
        """The least risky way to pay for a unit of the asset, and the variance that it leaves."""
        hedge = -self.weights
        for _ in range(2):  # the second pass removes the rounding error of the first
            hedge = hedge - self.trade(row + self.marginals(hedge))
        marginals = row + self.marginals(hedge)
        variance = float(marginals[asset] + marginals[self.assets] @ hedge)
        gross = self.volatilities[asset] + self.volatilities[self.assets] @ np.abs(hedge)
        return hedge, variance if variance > ZERO_RISK * gross**2 else 0.0

    def _append(self, asset: int) -> None:
        self.assets, self.weights = np.append(self.assets, asset), np.append(self.weights, 0)

    def _remove(self, slot: int) -> None:
        """The last asset takes the slot."""
        self.assets[slot], self.weights[slot] = self.assets[-1], self.weights[-1]
        self.assets, self.weights = self.assets[:-1], self.weights[:-1] / self.weights[:-1].sum()


def held_set(risk: Risk, first: int) -> HeldSet:
    return _DenseSet(risk, first) if is_dense(risk) else _FactorSet(risk, first)


class _DenseSet(HeldSet):
    """Keeps the held rows of Σ, and a basis of trades: each sums to 0, and basis·Σ·basisᵀ = I."""

    def __init__(self, risk: Risk, first: int) -> None:
        super().__init__(risk, first)
        self._basis: Floats = np.empty((0, 1))
        size = len(risk.variances)
        self._rows = np.empty((size, size))  # only the rows that get written take memory
        self._rows[0] = self._row(first)

    def marginals(self, weights: Floats) -> Floats:
        return weights @ self._rows[: self.assets.size]

    def trade(self, gradient: Floats) -> Floats:
        return (self._basis @ gradient[self.assets]) @ self._basis

    def admit(self, asset: int) -> bool:
        size, row = self.assets.size, self._row(asset)
        hedge, variance = self._hedge(asset, row)
        if variance == 0:
            return False
        self._rows[size] = row
        basis = np.zeros((size, size + 1))
        basis[:-1, :-1] = self._basis
        basis[-1] = np.append(hedge, 1) / np.sqrt(variance)
        self._basis = basis
        self._append(asset)
        return True

    def drop(self, asset: int) -> None:
        """Reflect the basis so that only its last trade involves the asset, and cut that off."""
        slot, last, basis = int((self.assets == asset).argmax()), self.assets.size - 1, self._basis
        normal = basis[:, slot].copy()
        normal[-1] += np.copysign(np.linalg.norm(normal), normal[-1])
        basis -= np.outer(normal, (2 / (normal @ normal)) * (normal @ basis))
        basis[:, slot], self._rows[slot] = basis[:, last], self._rows[last]
        self._basis = basis[:-1, :-1]
        self._remove(slot)


class _FactorSet(HeldSet):
    """A trade t solves D·t + U·v = gradient and Uᵀt = J·v, with U = [L, 1], J = diag(1, …, 1, 0).

    Each asset with specific risk has t = (gradient − U·v)/d. That leaves a system in v and the
    few assets that have none, whose corner is −(J + UᵀD⁻¹U).
    """

    def __init__(self, risk: Risk, first: int) -> None:
        super().__init__(risk, first)
        self._has_own_risk = risk.specific > REPLICATED * risk.variances
        self._factorise(None)

    def marginals(self, weights: Floats) -> Floats:
        marginals = self._risk.matrix @ (weights @ self._terms[:, :-1])
        marginals[self.assets] += self._risk.specific[self.assets] * weights
        return np.asarray(marginals)

    def trade(self, gradient: Floats) -> Floats:
        wanted, loadings = gradient[self.assets], self._terms[:, :-1]
        trade, constant = self._solve(wanted, 0.0)
        achieved = loadings @ (trade @ loadings) + self._risk.specific[self.assets] * trade
        return trade + self._solve(wanted - achieved - constant, -trade.sum())[0]

    def admit(self, asset: int) -> bool:
        if not self._has_own_risk[asset] and self._hedge(asset, self._row(asset))[1] == 0:
            return False
        self._append(asset)
        self._factorise(self._corner)
        return True

    def drop(self, asset: int) -> None:
        self._remove(int((self.assets == asset).argmax()))
        self._factorise(None)  # subtracting its term could cancel all the digits of the others

    def _factorise(self, corner_without_last: Floats | None) -> None:
        own, specific = self._has_own_risk[self.assets], self._risk.specific[self.assets]
        self._terms = np.column_stack((self._risk.matrix[self.assets], np.ones(len(own))))
        self._precisions = np.divide(1.0, specific, out=np.zeros(len(own)), where=own)
        self._pure = np.flatnonzero(~own)
        start = len(own) - 1
        if corner_without_last is None:
            corner_without_last, start = np.diag([*np.ones(self._terms.shape[1] - 1), 0.0]), 0
        terms = self._terms[start:]
        self._corner = corner_without_last + (terms.T * self._precisions[start:]) @ terms
        pure = self._terms[self._pure]
        system = np.block([[-self._corner, pure.T], [pure, np.diag(specific[self._pure])]])
        self._inverse = np.linalg.inv(system)

    def _solve(self, gradient: Floats, total: float) -> tuple[Floats, float]:
        """The trade that sums to `total`, and the constant by which it misses the gradient."""
        top = -(gradient * self._precisions) @ self._terms
        top[-1] += total
        unknowns = self._inverse @ np.concatenate((top, gradient[self._pure]))
        trade = (gradient - self._terms @ unknowns[: len(top)]) * self._precisions
        trade[self._pure] = unknowns[len(top) :]
        return trade, float(unknowns[len(top) - 1])
