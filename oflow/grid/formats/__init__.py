"""Every reader of case files follows these rules.

A case is data, and nothing in it is run. Text may be UTF-8, UTF-16 or Windows-1252, and gzipped. A
case may have 256 MB, 5,000,000 lines, 1,000,000 buses and 3,000,000 of each other element.

- Results carry the file's bus numbers and rows. Elements out of service, and all that stands on an
  isolated bus, are left out. A warning gives the load that this loses.
- Areas, fuels and the names of units, branches and DC lines are kept where the file has them.
- A fixed load is one that no load factor or series changes. It counts with the bus's shunt.
- A rating in MVA is taken as MW. The emergency rating is rate C, or else rate B.
- A DC line is a transfer that the dispatch chooses within bounds. Where the case gives its losses,
  `p - loss0 - loss1 * p` of p MW arrive.
- A three-winding transformer is three branches to an added bus, numbered after the file's highest.
- A reactance may be negative, and a branch with no impedance ties its buses together. Under
  `dc_model: series`, a branch with resistance and no reactance carries nothing, as in PowerModels,
  and a warning names it.
- Each island has its own reference angle. A warning gives the load of an island with no generator.
  That load is shed if the study has recourse; otherwise the study is infeasible.
- A missing pmin is 0, or the file's output where that is negative. A missing pmax is unlimited for
  a generator that produces in the file or holds a reference bus. Any other generator is held at its
  output, since it is most often a synchronous condenser or a load. A warning counts each kind.
- Outside MATPOWER cases, a limit of 9999 or 99999 means none, and a pmin of -9999 is missing.
"""
