"""The working-set method: solve a network on only the rows and columns that can matter.

The paired rows of a network, B s + G u = b, determine its *states* s (the bus angles) from its
*controls* u (generation, shedding and so on). One factor of B serves every block, and turns any
other row into a dense row over the controls: for a branch, its shift factors.

A block's *working set* holds a few such rows, and the controls that may move. Every other control
stays at a bound. The interior-point loop solves that *restricted* problem, and two solves with the
factor then give every flow and every price of the whole one. A broken limit joins the rows, and
a control whose reduced cost has the wrong sign joins the columns. That is one *round*.

A problem is optimal only when the residuals and the gap of the whole problem meet the tolerance.
Any other is handed to the network form, which alone declares a problem infeasible or unbounded.
"""
