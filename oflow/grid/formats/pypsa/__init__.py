"""A PyPSA network is read as `Network.optimize` reads it, in the version that saved it.

It may come from `export_to_csv_folder` or `export_to_netcdf`. Buses are numbered from 1, unless all
their names are whole numbers. Areas come from the first of the columns `area`, `zone`, `country`
and `location` that is filled.

- A generator's `carrier` is its fuel, and `p_set` fixes its output.
- Lines and transformers become branches, in that order, with their standard types. One with an
  `s_nom` of 0 carries nothing.
- Links become DC lines, with their efficiency. Their marginal cost counts as generation cost.
- Storage units and stores become batteries. A cyclic one ends at the level at which it began, and
  the optimisation chooses that level. Any other may end empty.
- Snapshots become periods as long as their `objective` weightings, with series for the loads'
  `p_set` and the generators' `p_max_pu`.

These are refused:

- extendable or committable components, global constraints, processes, investment periods and
  scenarios;
- any other attribute that changes over the snapshots, and piecewise costs;
- ramp limits, and `e_sum_min` or `e_sum_max` over several snapshots, if they can bind;
- a link with a `bus2`, a delay or a quadratic cost;
- storage that has an inflow, a standing loss or a set point;
- an optimised phase shift, and one in a loop from PyPSA before 1.3, whose optimisation ignores it.

A warning names any column of your own, and tells you where a rule of PyPSA may surprise you. An
unknown column is refused if the network is from a version later than 1.4. oflow does not copy a
fault of PyPSA before 1.4, which keeps an inactive branch in its loops.
"""
