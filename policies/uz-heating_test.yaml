site: testdata/uz.yaml
policies:
  - use: uz-heating
given: {uz.cell_temp_min: 2°C}
cases:
  - name: heats the cold battery on sunshine, until it is warm
    steps:
      - wait: 1min
        throughout: {uz.force_heating: released}
      - given: {site.pv_power: 1kW}
        wait: 9s
        throughout: {uz.force_heating: released}
      - expect:
          uz.force_heating: {value: true, rule: warm the cells}
          shed.force_heating: released
      - given: {uz.cell_temp_min: 9°C}
        expect: {uz.force_heating: true}
      - given: {uz.cell_temp_min: 10°C}
        expect: {uz.force_heating: released}

  - name: goes on through a thin cloud, but not after sunset
    steps:
      - given: {site.pv_power: 600W}
        wait: 10s
      - given: {site.pv_power: 300W}
        expect: {uz.force_heating: true}
      - given: {site.pv_power: 200W}
        expect: {uz.force_heating: released}

  - name: heats a flat battery in the dark
    steps:
      - given: {uz.force_charge: true}
        wait: 10s
        expect: {uz.force_heating: true}

  - name: never heats without a temperature
    steps:
      - given: {site.pv_power: 1kW}
        wait: 10s
        expect: {uz.force_heating: true}
      - given: {uz.cell_temp_min: unknown}
        expect: {uz.force_heating: released}
        suspended: warm the cells
