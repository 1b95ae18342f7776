"""What the paper prints, and how much of it we recompute."""
