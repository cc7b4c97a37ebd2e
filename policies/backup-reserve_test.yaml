site: testdata/home.yaml
policies:
  - use: backup-reserve
  - use: self-consumption
given: {site.load_power: 3kW}
cases:
  - name: stops at the reserve, and starts again only well above it
    steps:
      - given: {alpha.soc: 31%}
        expect: {alpha.dispatch_power: 3kW}
      - given: {alpha.soc: 30%}
        expect:
          alpha.dispatch_power: {value: 0W, limited_by: keep the reserve}
      - given: {alpha.soc: 31%}
        wait: 10s
        throughout: {alpha.dispatch_power: 0W}
      - given: {alpha.soc: 32%}
        expect: {alpha.dispatch_power: 3kW}

  - name: refills from the grid, and faster from PV
    steps:
      - given: {alpha.soc: 15%}
        expect:
          alpha.dispatch_power: {value: -2kW, limited_by: refill the reserve}
      - given: {alpha.soc: 29%, site.pv_power: 8kW}
        wait: 5s
        expect: {alpha.dispatch_power: -5kW}
      - given: {site.pv_power: 0W}
        wait: 5s
        expect: {alpha.dispatch_power: -2kW}
      - given: {alpha.soc: 30%}
        expect: {alpha.dispatch_power: 0W}

  - name: leaves refilling to PV if told to
    with: {power: 0W}
    steps:
      - given: {alpha.soc: 15%}
        expect: {alpha.dispatch_power: 0W}

  - name: takes its power with either sign
    with: {power: -1kW}
    steps:
      - given: {alpha.soc: 15%}
        wait: 10s
        expect: {alpha.dispatch_power: -1kW}
