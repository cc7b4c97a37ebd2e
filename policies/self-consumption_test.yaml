site: testdata/home.yaml
policies:
  - use: self-consumption
cases:
  - name: covers the load, then stores the surplus
    steps:
      - given: {site.load_power: 3kW}
        expect:
          alpha.dispatch_power: {value: 3kW, rule: cover the load}
      - given: {site.pv_power: 7kW}
        wait: 5s
        expect: {alpha.dispatch_power: -4kW, site.grid_power: 0W}

  - name: holds the target
    with: {target: 100W}
    steps:
      - given: {site.load_power: 3kW}
        expect: {site.grid_power: 100W}

  - name: keeps to the BMS, and stops when empty
    steps:
      - given: {site.load_power: 8kW, alpha.max_discharge_power: 5kW}
        expect:
          alpha.dispatch_power: {value: 5kW, limited_by: discharge limit}
      - given: {alpha.soc: 10%}
        expect:
          alpha.dispatch_power: {value: 0W, limited_by: min_soc}

  - name: changes nothing while nothing changes
    steps:
      - given: {site.load_power: 3kW}
        wait: 1h
        throughout: {alpha.dispatch_power: 3kW}

  - name: falls back when the meter goes stale
    steps:
      - given: {site.load_power: 3kW}
        wait: 5s
      - given: {site.grid_power: stale}
        wait: 4s
        throughout: {alpha.dispatch_power: 3kW}
      - expect:
          alpha.dispatch_power: {value: released, rule: fallback}
        suspended: cover the load
