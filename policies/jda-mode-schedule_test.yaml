site: testdata/workshop.yaml
policies:
  - use: jda-mode-schedule
cases:
  - name: changes the mode as the window begins
    start: "21:59"
    steps:
      - until: "21:59:59"
        throughout:
          pcs.mode: {value: load_first, rule: mode outside the window}
          alpha.mode: released
      - expect:
          pcs.mode: {value: battery_first, rule: mode within the window}

  - name: takes other modes and times
    with: {from: "11:00", to: "12:01", inside: forced_charge, outside: peak_shaving}
    steps:
      - wait: 59s
        throughout: {pcs.mode: forced_charge}
      - expect: {pcs.mode: peak_shaving}

  - name: gives way to the guard when the BMS goes unknown
    steps:
      - expect: {pcs.mode: load_first}
      - given: {bms.online: false}
        expect: {pcs.dispatch_power: 0W}
