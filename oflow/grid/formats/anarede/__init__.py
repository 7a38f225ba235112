"""ANAREDE decks are the power-flow files of the Brazilian system. They hold no costs.

- DBAR gives the buses, areas and load. Each bus of type 1 or 2, or with generation or machine data,
  has one generator, which is named after it.
- DLIN gives the branches, with tap, phase shift and both ratings; Ce is the emergency rating. A
  branch that is open at either end is out.
- DCSC gives more branches, after DLIN's, at the file's reactance, or at 0 if bypassed.
- DGER gives pmin and pmax, and DCTE the base power.
- DCAI adds load: each group's MW times its units in operation.
- DGEI gives a bus's generation, summed over the groups, and a pmax from their turbine limits.
- DINJ gives fixed injections, which load factors leave alone.
- DUSI gives DESSEM's plants, as fuel data.
- DELO, DCBA, DCLI, DCNV and DCCV give a lossless transfer from rectifier to inverter. It runs from
  0 to the lower of the converters' and the line's rating, or to the set point if that is higher.
- DCTR and DARE are not needed: taps and phase shifts stay as in DLIN, and the dispatch sets the
  interchange. Nor are DOSC and the sections on voltage, reactive power, monitoring and
  contingencies, which `oflow check` lists.
- Any other section, such as DMOT, DANC or DVSC, is refused with its line.

The operation codes A or 0, M or 2, and E or 1 add, modify and eliminate in turn. A deck that
restores its case from a history file, or reads another file, is refused. The layout of four-digit
bus numbers is read for DBAR, DLIN and DGER. A number with no decimal point has the implied one of
its columns. Where DBAR's numbers have slipped a column or two, each goes to the field that holds
most of it, with a warning.
"""
