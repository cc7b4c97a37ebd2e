site: testdata/relay.yaml
policies:
  - use: grid-operator-limit
    with: {signal: relay.input}
  - use: time-of-use
    with: {power: 8kW}
  - use: self-consumption
cases:
  - name: caps charging while the signal is on, or unknown
    start: "23:00"
    steps:
      - given: {relay.input: false}
        expect: {alpha.dispatch_power: -8kW}
      - given: {relay.input: true}
        expect:
          alpha.dispatch_power: {value: -4.2kW, limited_by: obey the grid operator}
      - given: {relay.online: false}
        expect: {alpha.dispatch_power: -4.2kW}

  - name: leaves discharging free
    steps:
      - given: {relay.input: true, site.load_power: 9kW}
        expect:
          alpha.dispatch_power: {value: 9kW, limited_by: nothing}

  - name: caps the inverter's own logic too
    policies:
      - {use: grid-operator-limit, with: {signal: true}}
    steps:
      - given: {alpha.battery_power: -8kW}
        wait: 10s
        expect:
          alpha.dispatch_power: {value: -4.2kW, limited_by: obey the grid operator}

  - name: takes its cap with either sign
    with: {signal: true, cap: -3kW}
    steps:
      - given: {site.pv_power: 5kW}
        wait: 10s
        expect: {alpha.dispatch_power: -3kW}
