"""A pandapower network is read as its DC optimal power flow, `rundcopp`, reads it.

The file is one that `to_json` saved, from pandapower 2 on. Bus numbers are the indices of
`net.bus`, and areas are its `zone`. Buses with no path to a slack are left out.

- `gen`, `ext_grid`, `sgen`, `storage` and controllable `load` become generators, in that order. A
  consumer's output is negative, and a unit that is not controllable is fixed. A plant's `type` is
  its fuel. If the network has no costs, the study must give them.
- `load`, `motor`, `ward`, `xward` and `shunt` become loads and shunts.
- `line`, `trafo`, `trafo3w`, `impedance` and switches between buses become branches, in that order.
  An open switch takes its branch out. A line or transformer has a limit only if it has a
  `max_loading_percent`.
- `dcline` becomes a DC line, in the direction of its `p_mw`.
- `tcsc`, converters, DC grids, unbalanced loads and impedances from splines are refused.

A warning names any column of your own, and tells you where a rule of pandapower may surprise you.
An unknown column is refused if the network is from a version later than 3.5.

oflow does not copy two faults of pandapower, which gives the cost of an element that takes no part
to another unit, and ties a `dcline` at a dead bus to another unit.
"""
