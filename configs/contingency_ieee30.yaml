# N-1 in the peak hour: oflow contingency configs/contingency_ieee30.yaml
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}, line_limit: 35}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01}
overload: {generators: 10%, lines: 30%}
recourse: {shedding_cost: 3000, spill_cost: 100}
contingency: {hours: peak}
output: ../runs/{name}-{day}.h5
