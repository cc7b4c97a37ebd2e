# What the shipped policies do while PV is curtailed, and on a generator.
site: ../../../../policies/testdata/commercial.yaml
given: {site.load_power: 10kW}
cases:
  - name: export-limit charges first, and then curtails
    policies: [{use: export-limit, with: {limit: 20kW}}]
    steps:
      - given: {site.pv_power: 70kW}
        wait: 20s
        expect: {pcs.dispatch_power: -40kW, site.pv_power: 70kW, site.curtailing: false}
      - given: {site.soc: 100%}
        wait: 20s
        expect:
          roof.production_limit: {value: 30kW, limited_by: stay under the export limit}
          site.grid_power: -20kW
          site.curtailing: true
      - given: {site.soc: 90%}
        wait: 30s
        expect: {pcs.dispatch_power: -40kW, site.pv_power: 70kW}

  - name: surplus-load tries curtailed PV, and gives up if that is too little
    policies: [{use: surplus-load, with: {output: box.heater, power: 9kW}}, {use: export-limit}, {use: self-consumption}]
    steps:
      - given: {site.pv_power: 12kW, site.soc: 100%}
        wait: 3min
        expect: {box.heater: true, site.grid_power: 0W}
      - given: {site.load_power: 19kW}
        wait: 10min
        expect: {box.heater: false}

  - name: loads try curtailed PV that lags a restless load
    policies:
      - {use: surplus-load, with: {output: box.heater, delay: 1min}}
      - {use: sg-ready, with: {contact_2: box.contact_2, delay: 1min}}
      - {use: ev-surplus, with: {current: box.max_current, charger_power: box.power}}
      - {use: export-limit}
      - {use: self-consumption}
    steps:
      - {given: {site.pv_power: 90kW, site.soc: 100%, box.power: 0W}, wait: 20s}
      - {given: {site.load_power: 13kW}, wait: 10s}
      - {given: {site.load_power: 16kW}, wait: 10s}
      - {given: {site.load_power: 15kW}, wait: 10s}
      - {given: {site.load_power: 18kW}, wait: 10s}
      - {given: {site.load_power: 21kW}, wait: 10s}
      - {given: {site.load_power: 20kW}, wait: 10s}
      - expect: {box.heater: true, box.contact_2: true, box.max_current: 6A}

  - name: surplus-load does not start on a grid operator's cap while the site needs other power
    policies:
      - {use: ripple-control, with: {rated: 20kW, contact_30: true}}
      - {use: surplus-load, with: {output: box.heater}}
      - {use: self-consumption}
    steps:
      - given: {site.pv_power: 20kW, site.soc: 100%}
        wait: 10min
        throughout: {box.heater: false}
        expect: {site.curtailing: true}

  - name: no load takes a generator's power for surplus
    policies:
      - {use: surplus-load, with: {output: box.heater}}
      - {use: sg-ready, with: {contact_2: box.contact_2}}
      - {use: ev-surplus, with: {current: box.max_current, charger_power: box.power}}
      - {use: self-consumption, with: {target: 30kW}}
    steps:
      - given: {site.on_generator: true, site.soc: 95%, box.power: 0W}
        wait: 10min
        throughout: {box.heater: false, box.contact_2: false, box.max_current: 0A}
        expect: {site.generator_power: 30kW, pcs.dispatch_power: -20kW}

  - name: time-of-use buys nothing from a generator
    start: "23:00"
    policies: [{use: time-of-use}, {use: self-consumption}]
    steps: &buys
      - wait: 20s
        expect: {pcs.dispatch_power: -3kW}
      - given: {site.on_generator: true}
        wait: 20s
        expect: {site.generator_power: {value: 2kW, within: 2kW}}
      - given: {site.on_generator: false}
        wait: 20s
        expect: {pcs.dispatch_power: -3kW}

  - name: nor does charge-by
    start: "05:00"
    policies: [{use: charge-by}, {use: self-consumption}]
    steps: *buys

  - name: nor does remote-setpoint
    policies: [{use: remote-setpoint, with: {setpoint: -3kW}}, {use: self-consumption}]
    steps: *buys

  - name: nor does lowest-cost
    policies: [{use: lowest-cost}]
    steps:
      - given: {plan.ready: true, plan.min_power: -3kW, plan.max_power: -3kW}
        wait: 20s
        expect: {pcs.dispatch_power: -3kW}
      - given: {site.on_generator: true}
        wait: 20s
        expect: {site.generator_power: {value: 2kW, within: 2kW}}

  - name: nor does backup-reserve
    policies: [{use: backup-reserve, with: {reserve: 60%}}, {use: self-consumption}]
    steps:
      - wait: 20s
        expect: {pcs.dispatch_power: -2kW}
      - given: {site.on_generator: true}
        wait: 20s
        expect: {pcs.dispatch_power: 0W}

  - name: nor does jda-mode-schedule
    start: "23:00"
    policies: [{use: jda-mode-schedule}]
    steps:
      - expect: {pcs.mode: battery_first}
      - given: {site.on_generator: true}
        expect: {pcs.mode: load_first}

  - name: delayed-charge keeps no room on a generator
    start: "08:00"
    policies: [{use: delayed-charge}, {use: self-consumption}]
    steps:
      - given: {site.pv_power: 30kW, site.soc: 60%}
        wait: 20s
        expect: {pcs.dispatch_power: 0W}
      - given: {site.on_generator: true}
        wait: 30s
        expect: {site.pv_power: 30kW}
