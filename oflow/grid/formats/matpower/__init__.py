"""MATPOWER cases of versions 1 and 2 are read as data, from `.m` or `.mat` files.

Costs are polynomials up to quadratic, or convex piecewise-linear curves. A cubic or concave cost is
refused, unless the study replaces it or takes the generator out. Angle limits are absent if both
are 0, or on a side that reaches 360 degrees. `dcline`, `bus_name`, `gen_name`, `branch_name` and
`genfuel` are read. A fuel may also be the third column of `gen_name`, as in RTS-GMLC.

`mpc.storage`, in PowerModels' 17 columns, gives batteries that must end the day with the energy
that they began with. Their `p_loss` is a fixed load.

Arithmetic after the tables, which converts ohms and kW in distribution cases, is applied. Any other
statement is refused with its line, and so are `mpc.A`, `mpc.N`, costs of DC lines, switches and
meshed DC grids. Interface limits, reserves, soft limits and MOST's own storage data get a warning
and play no part.
"""
