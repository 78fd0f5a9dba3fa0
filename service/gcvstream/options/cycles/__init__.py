"""`period`: cycles of any shape, learned as the readings come and taken out of them before the spline sees them.

`gathering` reduces each period's readings to a few hundred block means. When the period is over, `averaging` takes out
its trend and adds it to the mean of the earlier ones, and `shrinking` keeps as much of that mean as stands out from the
differences between periods. `shape` reads the result at any time. `learner` drives these kernels, and `bank` and
`hindsight` put a learner in front of another bank.
"""
