"""PowSyBl's IIDM networks, of versions 1.0 to 1.18, are read with the DC model of PowSyBl.

An element or attribute that oflow does not know is refused by name, and an unknown extension gets a
warning. These files name their buses, so oflow numbers them from 1 in the file's order. An area is
a control area, or else a country.

- Nodes and switches become buses. A load or unit that open switches cut off from every busbar is
  left out.
- A transformer is a branch with its rated voltages, and the ratio, angle and impedance of its
  present tap. Taps do not move.
- The rating is the lowest permanent limit in A, MW or MVA, with amperes taken at nominal voltage.
  Only selected groups of limits count. The emergency rating is the second temporary limit, or else
  the first.
- A boundary line is a load or unit at the border, unless the file holds both sides.
- `fixedActivePower` and batteries are fixed load.
- A DC line is a transfer from rectifier to inverter, up to `maxP` or else the set point. Its losses
  are linear, and exact at the set point.
- The `startup` extension gives a unit's marginal cost.
- Shunt conductance is left out with a warning, as in PowSyBl's DC flow.
- DC grids given in detail, AC emulation, angle limits and automatic tripping are refused.
"""
