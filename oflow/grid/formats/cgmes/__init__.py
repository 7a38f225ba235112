"""CGMES 2.4.15 and 3.0 models are read from a zip file or a folder of XML profiles.

They hold no costs. The rules are those of IIDM, with these additions:

- A class of equipment that oflow does not know is refused by name.
- An area is a geographical region.
- A switch between two topological nodes is a branch with no impedance.
- An equivalent injection is a load or unit at the border, unless the model holds both sides.
- `NonConformLoad` and `SvInjection` are fixed load.
"""
