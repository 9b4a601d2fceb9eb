"""The subset solver: all that the search knows about the convex problem of one subset.

Its interface is three operations on a `Subset` (`state.py`), which holds the last one solved:

- `weights.optimise_weights` gives a subset its best weights and its merit;
- `slopes.set_slopes` then gives the slope of the Lagrangian in every asset's weight;
- `moves.price_moves` then estimates what each swap, add and drop would change.

The search sees nothing of the QP behind them. A measure over scenarios has its own first two, and
leaves a quadratic model of itself in the QP for the third.
"""
