# Three areas' load, two wind farms and solar power, each with a forecast and a history:
#   oflow solve configs/wind_ieee30.yaml
# The series and the generators are made up. They show the commands, and prove nothing about what
# a real grid would save. Paths are relative to this file.
grid: ../cases/ieee30_wind.m
currency: EUR                              # only a name for the money that the costs are in
demand:
  history: ../cases/made_up_load_history.csv
  forecast: ../cases/made_up_load_forecast.csv
  areas: {North: 1, East: 2, South: 3}     # each column of the files feeds an area of the case
  scale: 1                                 # the files' MW are the grid's
  known_until: "18:00"                     # the study is made on the evening before
  day: 2024-05-29
renewables:
  - history: ../cases/made_up_wind_history.csv   # each column names a generator
    forecast: ../cases/made_up_wind_forecast.csv
  - fuel: solar                            # one series, which two plants share
    history: ../cases/made_up_solar.csv
    forecast: {column: forecast}
scenarios: 20
reserves:
  units:                                   # each gets a range of output, chosen a day ahead
    - {fuel: coal, band: 15%, price: 3}    # up to 15% of its capacity wide, at 3 a MW an hour
    - {unit: City gas, band: 40%, price: 5}
  # The operator's rule, to compare with. Give a good one: a weak rule flatters the saving.
  rule: {load: 3%, renewables: 20%}
recourse: {shedding_cost: 3000, spill_cost: 100}   # per MWh of unserved load, and of surplus
output: ../runs/{name}-{day}.h5
