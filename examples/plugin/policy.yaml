rules:
  - name: keep the water warm
    when: boiler.water_temp < 50
    until: boiler.water_temp >= 60
    set:
      boiler.heating_power: 2kW
