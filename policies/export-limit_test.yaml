site:
  devices:
    alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
  storage:
    - {inverter: alpha, max_power: 10kW, fallback: idle}
policies:
  - use: export-limit
    with: {limit: 2kW}
cases:
  - name: charges with what may not be exported, until full
    steps:
      - given: {site.load_power: 1kW, site.pv_power: 2.5kW}
        wait: 1min
        throughout: {alpha.dispatch_power: 0W}
      - given: {site.pv_power: 8kW}
        expect:
          alpha.dispatch_power: {value: -5kW, limited_by: stay under the export limit}
          site.grid_power: -2kW
      - given: {alpha.soc: 100%}
        expect: {alpha.dispatch_power: 0W, site.grid_power: -7kW}

  - name: takes its limit with either sign
    with: {limit: -2kW}
    steps:
      - given: {site.pv_power: 5kW}
        wait: 10s
        expect: {alpha.dispatch_power: -3kW}
