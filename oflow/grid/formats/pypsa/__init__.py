"""Networks of PyPSA, read as its optimisation (`Network.optimize`) reads them."""
