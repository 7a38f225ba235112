"""PSS/E power-flow data are read from RAW files of revisions 29 to 36, and from RAWX files.

- A load is PL + IP + YP, less distributed generation that is on. An induction machine's PSET is a
  load too, and a load with SCALE = 0 is fixed.
- A machine is a generator with no cost, named by its bus and ID, as in `101-1`. One on a bus of
  type 1 is out of service, with a warning.
- Fixed shunts and line shunts are a fixed draw of GL, GI and GJ.
- Branches, system switching devices and transformers become branches, in that order. In RAWX,
  two-winding transformers come before switching devices. Every CW and CZ is converted, and
  impedance correction tables and revision 36's rating sets apply.
- A two-terminal DC line is a lossless transfer from 0 to the scheduled MW, since the file gives no
  rating. A VSC line transfers either way, up to the smaller SMAX or else the scheduled MW.
- Multi-terminal DC lines and series FACTS devices in service, and GNE devices, are refused.

Zones, owners, switched shunts and breakers within substations play no part.
"""
