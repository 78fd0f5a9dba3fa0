"""What every model provides, and the parts that models share: samples, grids, scoring, warnings."""
