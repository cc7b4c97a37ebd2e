site: testdata/relay.yaml
policies:
  - use: generator-start
    with: {output: relay.closed}
cases:
  - name: starts after a minute at start_soc, and runs to stop_soc
    steps:
      - given: {site.soc: 20%}
        wait: 59s
        throughout:
          relay.closed: {value: false, rule: rest the generator}
      - expect:
          relay.closed: {value: true, rule: run the generator}
      - given: {site.soc: 79%}
        expect: {relay.closed: true}
      - given: {site.soc: 80%}
        expect: {relay.closed: false}

  - name: a short dip starts nothing
    steps:
      - given: {site.soc: 19%}
        wait: 40s
      - given: {site.soc: 21%}
      - given: {site.soc: 19%}
        wait: 40s
        throughout: {relay.closed: false}

  - name: starts for a battery that asks, and rests while the batteries are unknown
    steps:
      - given: {alpha.force_charge: true}
        wait: 1min
        expect: {relay.closed: true}
      - given: {alpha.online: false}
        expect: {relay.closed: false}
        suspended: run the generator
