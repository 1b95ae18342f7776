"""The mathematics: Bühlmann's in `tests` and `tails`, and ours in `loadings` and `structure`."""
