"""Forecasts for `auto`: simple predictors, weighted at each horizon by the errors that they have made there.

| File | Job |
| --- | --- |
| `memory` | Where the numbers lie |
| `trends`, `autoregression` | What the predictors learn from a reading |
| `predictors` | What each of them forecasts |
| `ladder` | The weights and the width that have been earned at each horizon |
| `scoring` | The forecasts that wait to be checked, and what the checks record |
| `learning` | One reading through all of those, and its surprise |
| `knots`, `curve` | The forecast at some horizons, and from those at any |
| `bank` | The `Bank` |
"""
