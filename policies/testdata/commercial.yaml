# A SunSpec meter and PV inverter that may be curtailed, a JDA PCS on a rack, and Modbus relays with a charger.
site:
  timezone: Europe/Berlin
  cycle: 10s
  grid: {meter: meter}
devices:
  meter: {plugin: sunspec, link: "tcp://192.0.2.20:502", unit: 200, family: meter}
  roof:  {plugin: sunspec, link: "tcp://192.0.2.20:502", family: pv}
  bms:   {plugin: pylontech, link: "tcp://192.0.2.11:502"}
  pcs:   {plugin: jda, link: "tcp://192.0.2.12:502", family: pcs}
  box:   {plugin: modbus, link: "tcp://192.0.2.13:502", map: loads.csv}
storage:
  - {inverter: pcs, battery: bms, max_power: 50kW, capacity: 100kWh}
curtail:
  - {inverter: roof, max_power: 100kW, fallback: release}
tariff: {import: 0.30, export: 0.08}
data_dir: data
