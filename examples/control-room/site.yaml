# A site of ems-sim. Edit it freely, but keep this line: a later run changes only the links.
# A SunSpec meter and PV inverter, a JDA PCS on a Pylontech rack, and a control room on Modbus. See README.md.
site:
  name: control-room
  grid: {meter: meter, import_limit: 60kW}

devices:
  meter: {plugin: sunspec, link: "tcp://127.0.0.1:15020", family: meter}
  roof: {plugin: sunspec, link: "tcp://127.0.0.1:15021", family: pv}
  bms: {plugin: pylontech, link: "tcp://127.0.0.1:15022"}
  pcs: {plugin: jda, link: "tcp://127.0.0.1:15023", family: pcs}

storage:
  - {inverter: pcs, battery: bms, max_power: 50kW}

curtail:
  - {inverter: roof, max_power: 40kW, fallback: release}  # without the engine, PV has no limit

modbus_server:
  listen: "127.0.0.1:1502"  # on a real site, use the controller's address and add `clients`
  outputs:
    site.soc: {address: 0, type: u16, scale: 0.1}
    site.fault: {address: 1, type: bool}
    site.grid_power: {address: 2, type: i32}
    site.pv_power: {address: 4, type: i32}
    site.battery_power: {address: 6, type: i32}
    site.dispatch_power: {address: 8, type: i32}
    site.production_limit: {address: 10, type: i32}
  inputs:
    market:
      setpoint: {address: 100, type: i32, unit: W, min: -50kW, max: 50kW, max_age: 60s}
      pv_limit: {address: 102, type: u32, unit: W, max: 40kW, max_age: 60s}

policies:
  - use: force-charge  # above the control room: the battery's own needs come first
  - use: remote-setpoint
    with: {setpoint: market.setpoint}
  - file: pv-limit.yaml
  - use: self-consumption  # while the control room is silent

data_dir: data
