"""The mathematics: Siedlok's in `terms`, `newton` and `glm`. The rest is ours."""
