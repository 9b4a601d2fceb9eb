"""The assets held at one corner of the critical line, and the linear algebra among them.

An asset that the others replicate is never needed and never admitted, so each system below has
one solution even when Σ is singular.
"""

from abc import ABC, abstractmethod

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.risk.operator import Risk, block, factor_form, factor_product, is_dense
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
        """The t with Σt = `gradient` − a constant on the held assets, whose weights sum to 0."""

    @abstractmethod
    def admit(self, asset: int) -> bool:
        """Add the asset at a weight of 0, unless the others replicate it."""

    @abstractmethod
    def drop(self, asset: int) -> None: ...

    def _row(self, asset: int) -> Floats:
        return block(self._risk, np.array([asset]), np.arange(len(self.volatilities))).ravel()

    def _hedge(self, asset: int, row: Floats) -> tuple[Floats, float]:
        """The least risky sale of held assets that funds a unit of `asset`, and the risk left."""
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
    few assets that have none, whose upper left block is −(J + UᵀD⁻¹U).
    """

    def __init__(self, risk: Risk, first: int) -> None:
        super().__init__(risk, first)
        _, specific = factor_form(risk, np.arange(len(risk.variances)))
        self._has_specific_risk = specific > REPLICATED * risk.variances
        self._factorise(None)

    def marginals(self, weights: Floats) -> Floats:
        return factor_product(self._risk, self.assets, weights)

    def trade(self, gradient: Floats) -> Floats:
        wanted, loadings = gradient[self.assets], self._terms[:, :-1]
        trade, constant = self._solve(wanted, 0.0)
        achieved = loadings @ (trade @ loadings) + self._specific * trade
        return trade + self._solve(wanted - achieved - constant, -trade.sum())[0]

    def admit(self, asset: int) -> bool:
        if not self._has_specific_risk[asset] and self._hedge(asset, self._row(asset))[1] == 0:
            return False
        self._append(asset)
        self._factorise(self._gram)
        return True

    def drop(self, asset: int) -> None:
        self._remove(int((self.assets == asset).argmax()))
        self._factorise(None)  # subtracting its term could cancel all the digits of the others

    def _factorise(self, gram_without_last: Floats | None) -> None:
        own = self._has_specific_risk[self.assets]
        loadings, self._specific = factor_form(self._risk, self.assets)
        self._terms = np.column_stack((loadings, np.ones(len(own))))
        self._precisions = np.divide(1.0, self._specific, out=np.zeros(len(own)), where=own)
        self._factor_only = np.flatnonzero(~own)
        start = len(own) - 1
        if gram_without_last is None:
            gram_without_last, start = np.diag([*np.ones(self._terms.shape[1] - 1), 0.0]), 0
        terms = self._terms[start:]
        self._gram = gram_without_last + (terms.T * self._precisions[start:]) @ terms
        factor_only = self._terms[self._factor_only]
        system = np.block(
            [
                [-self._gram, factor_only.T],
                [factor_only, np.diag(self._specific[self._factor_only])],
            ]
        )
        self._inverse = np.linalg.inv(system)

    def _solve(self, gradient: Floats, total: float) -> tuple[Floats, float]:
        """The trade that sums to `total`, and the constant by which it misses the gradient."""
        top = -(gradient * self._precisions) @ self._terms
        top[-1] += total
        unknowns = self._inverse @ np.concatenate((top, gradient[self._factor_only]))
        trade = (gradient - self._terms @ unknowns[: len(top)]) * self._precisions
        trade[self._factor_only] = unknowns[len(top) :]
        return trade, float(unknowns[len(top) - 1])
