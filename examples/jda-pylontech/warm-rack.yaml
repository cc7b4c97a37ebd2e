# Reduce the power of a warm rack, well before its BMS would limit it.
params:
  warm: 38°C   # reduce the power when the hottest cell reaches this
  cooled: 35°C # return to full power at this temperature
  power: 20kW  # the reduced power, for charging and discharging
rules:
  - name: go easy on a warm rack
    when: bms.cell_temp_max >= warm
    until: bms.cell_temp_max <= cooled
    limit:
      pcs.dispatch_power:
        min: -power
        max: power
