site:
  site:
    timezone: Europe/Berlin
    cycle: 10s
    grid: {import_limit: 11kW}
  devices:
    alpha: {plugin: alphaess, link: "tcp://192.0.2.10:502"}
  storage:
    - {inverter: alpha, max_power: 10kW}
policies:
  - use: time-of-use
  - use: self-consumption
given: {site.load_power: 1kW}
cases:
  - name: charges at night, holds the charge, and spends it by day
    start: "21:00"
    steps:
      - until: "21:59:50"
        throughout: {alpha.dispatch_power: 1kW}
      - expect:
          alpha.dispatch_power: {value: -3kW, rule: charge in the cheap hours}
      - given: {alpha.soc: 89%}
        expect: {alpha.dispatch_power: -3kW}
      - given: {alpha.soc: 90%}
        wait: 1min
        expect:
          alpha.dispatch_power: {value: 0W, limited_by: save the charge for the dear hours}
      - given: {alpha.soc: 89%}
        until: "05:59:50"
        throughout: {alpha.dispatch_power: 0W}
      - expect:
          alpha.dispatch_power: {value: 1kW, rule: cover the load}

  - name: yields to the import limit when load appears
    start: "23:00"
    steps:
      - wait: 1min
        expect: {alpha.dispatch_power: -3kW}
      - given: {site.load_power: 10kW}
        expect:
          alpha.dispatch_power: {value: -1kW, limited_by: import_limit}
          site.grid_power: 11kW

  - name: the night on which the clocks go forward has 7 cheap hours
    start: 2026-03-28 22:00
    steps:
      - wait: 6h59m50s
        throughout: {alpha.dispatch_power: -3kW}
      - expect: {alpha.dispatch_power: 1kW}

  - name: the night on which they go back has 9
    start: 2026-10-24 22:00
    steps:
      - wait: 8h59m50s
        throughout: {alpha.dispatch_power: -3kW}
      - expect: {alpha.dispatch_power: 1kW}

  - name: an hour that is skipped is never cheap
    with: {from: "02:00", to: "03:00"}
    start: 2026-03-29 01:00
    steps:
      - until: "04:00"
        throughout: {alpha.dispatch_power: 1kW}

  - name: an hour that comes twice is cheap twice
    with: {from: "02:00", to: "03:00"}
    start: 2026-10-25 02:00+02:00
    steps:
      - wait: 1h59m50s
        throughout: {alpha.dispatch_power: -3kW}
      - expect: {alpha.dispatch_power: 1kW}

  - name: takes its power with either sign
    start: "23:00"
    with: {power: -1kW}
    steps:
      - given: {alpha.soc: 30%}
        wait: 10s
        expect: {alpha.dispatch_power: -1kW}
