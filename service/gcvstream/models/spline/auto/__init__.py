"""`auto`: one mixture of Kalman filters, for the stream, the whole series and the forecast.

| Modules | Job |
| --- | --- |
| `readings` | What the samples show before any filter sees them |
| `candidates`, `kalman` | The models that are mixed, and the equations of one |
| `mixture`, `recursion`, `summary` | The filter: its state, its step, and its answer |
| `events`, `filtering` | Whether an unexpected reading was an outlier, a jump or a change |
| `smoother`, `colours` | The filter run both ways, and which noise a whole series has |
| `predictors`, `forecaster`, `forecast` | Simple predictors, weighted by their errors at each horizon |
| `doubt` | Warnings, for when the readings allow two answers |
| `bank`, `series` | All that behind the contract of a bank: for a stream, and for a whole series |
| `conversion` | Opening a state of stored format 2 |
"""
