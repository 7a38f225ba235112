# The made-up day of wind_ieee30.yaml, with a battery, ramps on the coal units, and maintenance:
#   oflow solve configs/storage_ieee30.yaml
grid:
  case: ../cases/ieee30_wind.m
  generators:
    - {unit: River coal 2, pmax: 40, hours: [9-16]}    # derated from 08:00 to 16:00
  branches:
    - {from: 2, to: 6, out: true, hours: [9-12]}
demand:
  history: ../cases/made_up_load_history.csv
  forecast: ../cases/made_up_load_forecast.csv
  areas: {North: 1, East: 2, South: 3}
  scale: 1
  known_until: "18:00"
  day: 2024-05-29
renewables:
  - history: ../cases/made_up_wind_history.csv
    forecast: ../cases/made_up_wind_forecast.csv
  - fuel: solar
    history: ../cases/made_up_solar.csv
    forecast: {column: forecast}
scenarios: 10
horizon: {step: 1h}
reserves:
  units:
    - {fuel: coal, band: 15%, price: 3, ramp: 30%}
    - {unit: City gas, band: 40%, price: 5}
  rule: {load: 3%, renewables: 5%}
storage:
  - name: City battery
    bus: 5
    power_mw: 20
    energy_mwh: 80
    charge_efficiency: 92%
    discharge_efficiency: 92%
recourse: {shedding_cost: 3000, spill_cost: 100}
output: ../runs/{name}-{day}.h5
