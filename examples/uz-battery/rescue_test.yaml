site: site.yaml
cases:
  - name: charges on after the battery has stopped asking
    steps:
      - expect: {hybrid.mode: load_first}
      - given: {uz.force_charge: true, uz.soc: 4%}
        expect: {hybrid.mode: {value: forced_charge, rule: charge a flat battery}}
      - given: {uz.force_charge: false, uz.soc: 12%}
        expect: {hybrid.mode: forced_charge}
      - given: {uz.soc: 20%}
        expect: {hybrid.mode: load_first}

  - name: heats a flat, cold battery even at night
    start: "02:00"
    steps:
      - given: {uz.cell_temp_min: -2°C}
        wait: 1min
        throughout: {uz.force_heating: released, hybrid.mode: battery_first}
      - given: {uz.force_charge: true, uz.soc: 4%}
        wait: 10s
        expect: {uz.force_heating: true, hybrid.mode: forced_charge}
