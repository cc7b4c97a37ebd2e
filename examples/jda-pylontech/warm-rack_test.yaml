site: site.yaml
given: {bms.soc: 80%, site.load_power: 45kW}
cases:
  - name: cuts the power until the rack has cooled
    steps:
      - wait: 5s
        expect: {pcs.dispatch_power: 45kW}
      - given: {bms.cell_temp_max: 38°C}
        expect: {pcs.dispatch_power: {value: 20kW, limited_by: go easy on a warm rack}}
      - given: {bms.cell_temp_max: 36°C}
        wait: 1min
        throughout: {pcs.dispatch_power: 20kW}
      - given: {bms.cell_temp_max: 35°C}
        wait: 5s
        expect: {pcs.dispatch_power: 45kW}

  - name: takes an unknown temperature for a warm one
    steps:
      - given: {bms.cell_temp_max: unknown}
        wait: 5s
        expect: {pcs.dispatch_power: 20kW}

  - name: spends the reserve only on a peak
    steps:
      - given: {bms.soc: 40%}
        wait: 5s
        expect: {pcs.dispatch_power: 0W}
      - given: {site.load_power: 75kW}
        wait: 5s
        expect: {pcs.dispatch_power: 15kW}
