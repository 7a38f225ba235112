# Ten units and a day's load, with no grid: oflow commit configs/commit_ten_units.yaml
# The data are Turgeon's (1978), as M. R. Belloni prints them in "Decomposição em Programação
# Matemática via Projeção" (1982). The optimum is 60,736.97.
commit:
  units: ../cases/ten_units.csv
  load: ../cases/ten_units_load.csv
  decide: daily                # one decision for each unit; or hourly
  reserve: capacity            # or largest_unit
  startup_price: maximum       # or mean, or hours_off
  master: plain                # one cut for each pass, as Belloni has it
output: ../runs/{name}-{day}.h5
