# A PCS on a Pylontech rack. The PCS's bypass cabinet measures the grid.
site:
  name: workshop
  timezone: Europe/Berlin
  grid: {meter: pcs, import_limit: 60kW}

devices:
  pcs: {plugin: jda, link: "rtu:///dev/ttyUSB0", family: pcs}
  bms: {plugin: pylontech, link: "tcp://192.0.2.11:502"}

storage:
  - inverter: pcs
    battery: bms
    max_power: 50kW
    capacity: 100kWh

policies:
  - use: force-charge
  - use: self-consumption

# Keeps the mode found before, and the counts of writes, across restarts.
data_dir: data
