# Work a warm rack gently, well before its BMS would step in.
params:
  warm: 38°C   # at the hottest cell
  cooled: 35°C # and back to full power here
  power: 20kW  # in either direction meanwhile
rules:
  - name: go easy on a warm rack
    when: bms.cell_temp_max >= warm
    until: bms.cell_temp_max <= cooled
    limit:
      pcs.dispatch_power:
        min: -power
        max: power
