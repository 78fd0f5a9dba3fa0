"""Smoothing splines, in white or correlated noise."""
