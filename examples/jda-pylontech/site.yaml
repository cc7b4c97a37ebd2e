# A workshop with a JDA PCS on a Pylontech rack. The PCS's bypass cabinet measures the grid.
site:
  name: workshop
  timezone: Europe/Berlin
  grid: {meter: pcs, import_limit: 100kW, export_limit: 30kW}

devices:
  pcs: {plugin: jda, link: "rtu:///dev/ttyUSB0", family: pcs}
  bms: {plugin: pylontech, link: "tcp://192.0.2.11:502"}

storage:
  - inverter: pcs
    battery: bms
    max_power: 50kW
    capacity: 100kWh
    min_soc: 10%
    fallback: idle  # the PCS may have no link to this BMS, so it must not run in its own mode

policies:
  - use: force-charge
    with: {power: 10kW}
  - file: warm-rack.yaml  # above peak-shaving: protecting the cells has priority over cost
  - use: peak-shaving
    with: {peak: 60kW}
  # Keep a reserve for the next peak. Only peak-shaving, which is listed above, may use it.
  - use: backup-reserve
    with: {reserve: 40%, power: 10kW}
  - use: self-consumption

http: {listen: "127.0.0.1:8080"}
data_dir: data
