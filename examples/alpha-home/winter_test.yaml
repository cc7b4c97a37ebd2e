site: site.yaml
given: {site.load_power: 500W, alpha.soc: 30%}
cases:
  - name: tops up, holds the charge, and spends it from six
    start: 2026-01-15 05:00
    steps:
      - expect: {alpha.dispatch_power: {value: -3kW, rule: top up at the night rate}}
      - given: {alpha.soc: 60%}
        until: "05:59:59"
        throughout: {alpha.dispatch_power: 0W}
      - wait: 5s
        expect: {alpha.dispatch_power: {value: 500W, rule: cover the load}}

  - name: yields to a car that charges too
    start: 2026-01-15 02:00
    steps:
      - given: {site.load_power: 10kW}
        wait: 5s
        expect: {alpha.dispatch_power: {value: -1kW, limited_by: import_limit}}

  - name: leaves summer nights alone
    start: 2026-07-15 02:00
    steps:
      - expect: {alpha.dispatch_power: {value: 500W, rule: cover the load}}
