# An owner sells a week of seven plants' power at given prices. There is no grid.
# The river, its prices and its inflows are invented.
#   Aspen -> Birch -> Damson -> Elm -> Gum, with Cedar -> Damson and Fir -> Gum
reservoirs:                      # storage in hm3, flow in m3/s, levels in m
  prices: ../cases/river_week.csv
  inflows: ../cases/river_week.csv
  plants:
    - name: Aspen
      storage: [33, 83]
      initial: 66
      final: 66
      downstream: Birch
      travel_hours: 1
      released_before: 380
      level: [121.5, 125.5]
      head: [16, 24]
      mw_per_flow: [0.14, 0.21]
      max_flow: [1140, 1080]
    - name: Birch
      storage: [39, 97]
      initial: 78
      final: 78
      downstream: Damson
      travel_hours: 2
      released_before: 400
      level: [101.5, 105.5]
      head: [28, 36]
      mw_per_flow: [0.245, 0.32]
      max_flow: [900, 860]
    - name: Cedar
      storage: [40, 100]
      initial: 80
      final: 80
      downstream: Damson
      travel_hours: [0, 3]       # by the penstock, and by the river
      level: [535, 552]
      head: [461, 483]
      mw_per_flow: [3.95, 4.15]
      max_flow: [16, 15.5]
    - name: Damson
      storage: [38, 95]
      initial: 76
      final: 76
      downstream: Elm
      travel_hours: 2
      released_before: 440
      level: [69.5, 73.5]
      head: [23, 31]
      mw_per_flow: [0.2, 0.275]
      max_flow: [950, 900]
    - name: Elm
      storage: [59, 148]
      initial: 118
      final: 118
      downstream: Gum
      travel_hours: 1
      released_before: 470
      level: [42.5, 46.5]
      head: [29, 36.5]
      mw_per_flow: [0.255, 0.325]
      max_flow: [870, 830]
    - name: Fir
      storage: [50, 124]
      initial: 99
      final: 99
      downstream: Gum
      travel_hours: 1
      released_before: 70
      level: [53, 65]
      head: [39.5, 55]
      mw_per_flow: [0.34, 0.49]
      max_flow: [320, 300]
    - name: Gum
      storage: [44, 110]
      initial: 88
      final: 88
      level: [10, 13.5]
      tailwater: 2
      head: [8, 11.5]
      mw_per_flow: [0.068, 0.102]
      max_flow: [1350, 1300]
output: ../runs/{name}.h5
