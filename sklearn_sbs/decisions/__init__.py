"""Deciding when to buy, and choosing models by what their decisions cost."""

from sklearn_sbs.decisions._buy_or_wait import BuyOrWait
from sklearn_sbs.decisions._scorer import buy_or_wait_scorer, lowest_to_come

__all__ = ["BuyOrWait", "buy_or_wait_scorer", "lowest_to_come"]
