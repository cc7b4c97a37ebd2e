site: testdata/home.yaml
policies:
  - use: peak-shaving
    with: {peak: 6kW}
cases:
  - name: takes the inverter over only above the peak
    steps:
      - given: {site.load_power: 5kW}
        wait: 1min
        throughout: {alpha.dispatch_power: released}
      - given: {site.load_power: 9kW}
        wait: 10s
        expect:
          alpha.dispatch_power: {value: 3kW, limited_by: stay under the peak}
          site.grid_power: 6kW

  - name: a cheap charge yields when load appears
    start: "23:00"
    policies:
      - {use: peak-shaving, with: {peak: 6kW}}
      - {use: time-of-use, with: {power: 5kW}}
    steps:
      - wait: 10s
        expect: {alpha.dispatch_power: -5kW}
      - given: {site.load_power: 4kW}
        expect:
          alpha.dispatch_power: {value: -2kW, rule: charge in the cheap hours, limited_by: stay under the peak}
      - given: {site.load_power: 8kW}
        wait: 5s
        expect: {alpha.dispatch_power: 2kW, site.grid_power: 6kW}

  - name: allows no charging while the meter is unknown
    start: "23:00"
    policies:
      - use: peak-shaving
      - use: time-of-use
    steps:
      - given: {site.grid_power: unknown}
        expect:
          alpha.dispatch_power: {value: 0W, limited_by: site.grid_power unknown}

  - name: takes its peak with either sign
    with: {peak: -6kW}
    steps:
      - given: {site.load_power: 9kW}
        wait: 10s
        expect: {alpha.dispatch_power: 3kW}
