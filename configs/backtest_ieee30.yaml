# The calendar model, and whether its schedules pay:
#   oflow backtest configs/backtest_ieee30.yaml --from 2023-10-09 --to 2023-10-22
# The load is synthetic: twelve weeks of the daily shapes of ons_sin_2020.csv with random drift,
# and two holidays that look like Sundays. It shows the commands, and proves nothing.
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}}
demand: {history: ../cases/synthetic_load.csv, peak: 0.8}
scenarios:
  model: calendar
  holidays: [2023-09-07, 2023-10-12]     # or a country, such as BR, with the extra `holidays`
output: ../runs/{name}-{day}.h5
