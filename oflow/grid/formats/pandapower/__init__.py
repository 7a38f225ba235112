"""Networks of pandapower, read as its DC optimal power flow (`rundcopp`) reads them."""
