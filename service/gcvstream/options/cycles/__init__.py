"""`period`: cycles of any shape, learned as the readings come and taken out of them before the spline sees them.

`gathering` reduces each period's readings to the means of a few hundred bins. When the period is over, `detrending`
takes out its trend, `averaging` adds it to the mean of the earlier ones, and `checking` notes how far it differs from
them. `shrinking` keeps as much of the mean as stands out from those differences, and `shape` reads the result at any
time. `learner` drives these kernels, and `bank` and `hindsight` put a learner in front of another bank. With a
`timezone`, a cycle of whole days takes its times from `wall_clock`.
"""
