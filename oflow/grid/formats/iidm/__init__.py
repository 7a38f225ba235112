"""PowSyBl's IIDM networks, as XML (XIIDM) or JSON (JIIDM)."""
