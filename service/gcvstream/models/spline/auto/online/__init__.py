"""`auto` for a stream: a bank of Kalman filters, averaged by likelihood, at a fixed cost for each reading.

| File | Job |
| --- | --- |
| `candidates` | Which filters there are |
| `belief`, `likelihood` | The Kalman step of one, and how likely it finds a reading |
| `mixture` | Where the numbers of them all lie |
| `intake`, `opening` | What the readings tell before any filter sees them, and where the filters start |
| `averaging` | One reading through every filter, and the weight that each earns |
| `explanations`, `trial` | What to make of a reading that the filters did not expect |
| `filters` | All of those as one value, which can be advanced and saved |
| `summary` | The answer from the newest reading on |
| `panel`, `smoother` | The answer before it |
| `bank` | The `Bank` |
"""
