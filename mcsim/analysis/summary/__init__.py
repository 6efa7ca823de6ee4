"""Means and rates, from counts that add up exactly."""
