# One problem for the whole day: each hydro plant has so much water, and may ramp only so fast.
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01}
scenarios: 10
horizon:
  coupled: true
  hydro_target: 0.4            # mean output, from 0 at pmin to 1 at pmax
  plants:
    - {row: 1, energy_mwh: 3800, ramp: 10, initial_mw: 140}
output: ../runs/{name}-{day}.h5
