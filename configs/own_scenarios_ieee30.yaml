# Scenarios from a table of your own: here four made-up load factors for each hour.
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}}
scenarios: {file: ../cases/own_scenarios.csv}
output: ../runs/{name}-{day}.h5
