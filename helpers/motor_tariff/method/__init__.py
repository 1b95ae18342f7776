"""The mathematics: Siedlok's in `terms`, `losses` and `glm`. The rest is ours."""
