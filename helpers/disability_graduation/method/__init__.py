"""The mathematics. Ours is in `final_table` and `finishing`; the rest is Thurnherr's."""
