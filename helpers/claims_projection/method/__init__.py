"""The mathematics: Wolke's, but for our `history`, `headline`, `predictive` and `courses`."""
