params:
  reserve: 20
  refill: -5kW
let:
  cold: uz.cell_temp_min < 5
rules:
  - name: refill the reserve
    when: bms.soc < reserve
    until: bms.soc >= reserve + 5
    set:
      pcs.dispatch_power: refill

  - name: close the relay to charge
    when: bms.force_charge
    do: bms.charge_command
    every: 30s

  - name: warm the cells on sunshine
    when: cold && site.pv_power > 1kW
    for: 2min
    set:
      uz.force_heating: true

  - name: spare a hot battery
    each: storage
    when: battery.cell_temp_max > 45
    limit:
      inverter.dispatch_power: {min: -2kW, max: 2kW}

  - name: let the inverter fill the battery at night
    when: between("22:00", "06:00") && (price.import ?? 1) < 0.1
    set:
      pcs.mode: battery_first
