"""`auto`: one mixture of Kalman filters, for the stream, the whole series and the forecast.

| Module | Job |
| --- | --- |
| `candidates` | The models that are mixed |
| `kalman` | One candidate's equations |
| `readings` | What the samples show before any filter sees them |
| `mixture` | The filter: all candidates side by side, with their weights |
| `events` | Whether an unexpected reading was an outlier, a jump or a change |
| `smoother` | The filter run both ways |
| `forecaster`, `autoregression`, `forecast` | Simple predictors, weighted by their errors at each horizon |
| `doubt` | Warnings, for when the readings allow two answers |
| `bank`, `series` | The above behind the contract of a bank: for a stream, and for a whole series |
| `conversion` | Opening a state of stored format 2 |
"""
