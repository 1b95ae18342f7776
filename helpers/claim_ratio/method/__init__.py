"""The mathematics: Bruchlos's in `line`, and ours in `weighting`."""
